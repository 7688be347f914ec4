"""Working with posteriors and predictive draws."""
