"""Markers: any estimator fits each against its own absence, and the fits are joined as one."""
