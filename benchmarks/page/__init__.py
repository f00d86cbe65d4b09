"""The live page: what it costs, and whether it can delay an alarm."""
