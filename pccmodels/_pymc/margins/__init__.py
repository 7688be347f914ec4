"""PyMC's distributions as margins, and margins as PyMC's distributions."""
