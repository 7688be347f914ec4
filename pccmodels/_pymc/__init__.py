"""All that needs PyMC or ArviZ, which take seconds to import and so load on first use."""
