"""Nonparametric estimation of a pair-copula."""
