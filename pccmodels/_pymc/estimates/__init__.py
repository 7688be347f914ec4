"""`find_mle` and `find_map`: point estimates of a model declared in PyMC."""
