"""The broker's address."""

from dataclasses import dataclass
from urllib.parse import urlsplit

PORTS = {"mqtt": 1883, "mqtts": 8883}


@dataclass(frozen=True)
class Address:
    host: str
    port: int
    tls: bool

    @staticmethod
    def parse(url: str) -> "Address":
        """Raises ValueError."""
        if "@" in url:
            raise ValueError("the broker's address holds a name or a password; use a password file")
        wrong = ValueError(f"the broker is {url!r}; write it as mqtts://HOST or mqtts://HOST:PORT")
        try:
            parts = urlsplit(url.strip())
            port = parts.port
        except ValueError:
            raise wrong from None
        if parts.scheme not in PORTS or not parts.hostname or parts.path.strip("/") or port == 0:
            raise wrong
        return Address(parts.hostname, port or PORTS[parts.scheme], parts.scheme == "mqtts")

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"
