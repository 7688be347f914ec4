"""Vines as PyMC distributions, their margins, and default priors."""
