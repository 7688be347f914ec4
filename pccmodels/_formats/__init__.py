"""Conversion between a plain `VineRecord` and files or other libraries' formats."""
