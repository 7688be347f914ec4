"""Files and other libraries' layouts, to and from plain tables."""
