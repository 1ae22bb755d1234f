"""The model for forecasting: a shared trend, shrunken local deviations, and drift in both."""
