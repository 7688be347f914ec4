"""The studies behind the manual's table of coverage and levels."""
