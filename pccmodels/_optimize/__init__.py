"""Maximisation by Newton's method."""
