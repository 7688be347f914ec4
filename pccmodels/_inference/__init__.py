"""Inference from a fit: bootstrap, rolling windows, asymptotic variances and hypothesis tests."""
