"""Dependence that varies with a covariate (Acar, Genest and Nešlehová, 2012)."""
