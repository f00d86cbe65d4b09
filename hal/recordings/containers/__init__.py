"""Formats whose libraries are imported only when a file needs them, and packed files."""
