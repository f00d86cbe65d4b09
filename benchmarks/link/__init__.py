"""The monitor link against the virtual MP70."""
