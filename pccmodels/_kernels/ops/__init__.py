"""Networks as operations of other libraries.

Each module imports its library, which takes seconds, so this package imports none of them.
"""
