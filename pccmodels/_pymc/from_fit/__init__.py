"""A fit as a PyMC model."""
