"""A user's table: read, checked, ranked, and put on the copula scale."""
