"""Which variables each edge of a vine joins."""
