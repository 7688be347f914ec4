"""Choosing a structure and families."""
