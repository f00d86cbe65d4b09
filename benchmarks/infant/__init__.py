"""The virtual infant beside published tables and real recordings."""
