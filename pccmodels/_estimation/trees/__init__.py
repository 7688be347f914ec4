"""Estimation tree by tree."""
