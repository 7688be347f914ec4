"""Probabilities, marginal densities and conditional draws, by importance sampling."""
