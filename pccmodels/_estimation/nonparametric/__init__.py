"""The estimate of a nonparametric pair-copula."""
