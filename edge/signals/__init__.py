"""From samples to beats, breaths, movement and signal quality."""
