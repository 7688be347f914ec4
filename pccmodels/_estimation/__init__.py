"""The estimators of vine models, and their likelihoods."""
