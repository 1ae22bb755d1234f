"""Refit at past dates, and score the forecasts against what came."""
