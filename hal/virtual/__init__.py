"""Stand-ins for the infant and the monitor."""
