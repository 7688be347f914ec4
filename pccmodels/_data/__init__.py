"""The sample: checked, ranked, and put on the copula scale."""
