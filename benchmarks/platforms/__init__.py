"""The same results on other processors and libraries."""
