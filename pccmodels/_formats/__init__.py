"""Files and other libraries' layouts, to and from a plain record."""
