"""A vine's density, integrated over the cells of a row that are missing or censored."""
