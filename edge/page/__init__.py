"""The live page: what the loop leaves for it, and the read-only server that shows it."""
