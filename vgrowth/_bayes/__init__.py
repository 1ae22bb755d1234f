"""The Bayesian version. NumPyro and ArviZ are imported here and nowhere else."""
