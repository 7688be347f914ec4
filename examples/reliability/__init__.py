"""The studies behind the manual's table of coverage and test sizes."""
