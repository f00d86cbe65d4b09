"""The box's MQTT client. It is a process of its own, and the service does not know of it."""
