"""The live box: the loop, and the threads that keep disks and sockets away from it."""

from edge.service.loop import Listener, Service, serve

__all__ = ["Listener", "Service", "serve"]
