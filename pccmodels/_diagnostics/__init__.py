"""Checks of a fit, whose findings become warnings."""
