"""A vine's density, integrated over a row's missing and censored cells."""
