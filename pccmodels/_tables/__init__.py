"""Convert a user's tables from any library to numbers, and back."""
