"""Time and memory: of replay, training, the live loop and updates."""
