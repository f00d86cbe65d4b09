"""The heartbeat as a point process, and the two forecasts that are built on it."""
