"""What is asked of a fit: bootstrap, rolling windows, asymptotic variances and hypothesis tests."""
