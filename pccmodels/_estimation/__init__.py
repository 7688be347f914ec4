"""The estimators and their covariances."""
