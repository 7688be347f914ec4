"""Vine structures: the trees of a regular vine, without its pair-copulas."""
