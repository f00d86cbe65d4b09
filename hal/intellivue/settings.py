"""The [monitor] table of the configuration."""

import ipaddress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

DEFAULT_SERIAL = Path("/dev/cotside-monitor")
MONITOR_UDP_PORT = 24105
BAUD_RATES = (115200, 19200)

OximeterChoice = Literal["auto", "plain", "preductal", "postductal", "right", "left", "telemetry"]
LeadChoice = Literal["auto", "compound", "I", "II", "III", "aVR", "aVL", "aVF", "V", "MCL"]


@dataclass(frozen=True)
class MonitorSettings:
    serial: Path | None = None  # DEFAULT_SERIAL, unless `udp` is given
    baud: int = field(default=115200, metadata={"range": (19200, 115200)})
    udp: str | None = None  # the monitor's IPv4 address, with ":port" if it is not 24105
    allow_demo: bool = False
    ecg_lead: LeadChoice = "auto"
    oximeter: OximeterChoice = "auto"
    watch_patient: bool = True

    def __post_init__(self) -> None:
        if self.serial is not None and self.udp is not None:
            raise ValueError("both serial and udp are set; keep the one that the monitor is on")
        if self.baud not in BAUD_RATES:
            raise ValueError(f"the monitor has no baud rate of {self.baud}; use 115200")
        if self.udp is not None:
            udp_address(self.udp)


def udp_address(text: str) -> tuple[str, int]:
    """One machine's address. Names are refused because looking one up can block the loop."""
    host, colon, port_text = text.partition(":")
    try:
        address = ipaddress.IPv4Address(host)
        port = int(port_text) if colon else MONITOR_UDP_PORT
    except ValueError:
        raise ValueError(f"udp = {text!r} is not an IPv4 address with an optional :port") from None
    if address.is_multicast or address.is_unspecified or address.is_reserved:
        raise ValueError(f"udp = {text!r} is not one machine; give the monitor's own address")
    if not 0 < port < 65536:
        raise ValueError(f"udp = {text!r} needs a port from 1 to 65535")
    return host, port
