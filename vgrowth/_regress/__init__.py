"""Covariates on the level and on the growth, and survey designs."""
