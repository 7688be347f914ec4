"""The estimators, their covariances, and the result of a fit."""
