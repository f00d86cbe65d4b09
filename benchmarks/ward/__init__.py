"""Many cots at once."""
