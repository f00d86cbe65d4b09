"""What the link tells an installer: counters, and the cause and remedy of each fault."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from hal.blocks import LinkFault
from hal.intellivue.wire.ids import Error


@dataclass(frozen=True)
class LinkStatistics:
    """Counts since the source was made."""

    frames: int
    bad_frames: int  # damaged on the line, or not laid out as the protocol says
    lost_blocks: int  # slots of 256 ms for which no wave came in time, outages included
    associations: int
    samples: int  # wave samples received and passed on, valid or not
    unused_ids: tuple[int, ...]  # physiological ids that the monitor sent and we do not use
    errors: int  # the monitor's error replies
    last_error: str | None
    wave_list: tuple[str, ...] | None  # as the monitor accepted it in this association


_ADVICE = {
    LinkFault.NO_DEVICE: (
        "The serial adapter or the network is missing, or the port is not a serial one. "
        "Plug it in, and check `serial` or `udp` under [monitor]."
    ),
    LinkFault.NO_PERMISSION: (
        "The port cannot be opened. Add the service's user to the dialout group, and stop any "
        "other program that holds the port."
    ),
    LinkFault.NO_BYTES: (
        "Nothing comes from the monitor. Check that it is on, that the cable is in and not wired "
        "mirror-image, and that its port is set to DtOut1 and Fix 115200."
    ),
    LinkFault.NO_FRAMES: (
        "Bytes arrive but none form a monitor's message. Set Data Export to Fix 115200, not "
        "AutoSpeed, match `baud` to it, and check the cable's ground and for a short."
    ),
    LinkFault.REFUSED: (
        "The monitor refuses the connection. Disconnect the other data export client, or set it "
        "to real-time numerics."
    ),
    LinkFault.NO_WAVES: (
        "The monitor answers but sends no waves. Check that the measurement server is plugged "
        "in and that no other export client is taking the waves: only the first one gets them. "
        "Alarms go on from its heart rate and SpO2 if it sends them, but apnea cannot be seen."
    ),
    LinkFault.LOST: (
        "The connection to the monitor ended and is being made again. If this lasts, check the "
        "wire on which the monitor receives."
    ),
    LinkFault.UNSTABLE: (
        "Data from the monitor keeps being lost. Reseat or replace the cable, route it away from "
        "mains leads, use 115200 baud, and allow only one computer on the port."
    ),
    LinkFault.STANDBY: "The monitor is in standby. Resume monitoring on the monitor.",
    LinkFault.DEMO_MODE: (
        "The monitor is in demo mode, so its data is not the infant's. Leave demo mode or, on a "
        "bench, set `allow_demo = true` under [monitor]."
    ),
}


def advice(fault: LinkFault) -> str:
    """The cause and the remedy, for whoever is at the box."""
    return _ADVICE[fault]


def error_text(error: int, request: str | None) -> str:
    meaning = Error(error).name.lower().replace("_", " ") if error in list(Error) else "unknown"
    return f"error {error} ({meaning}) to {f'the {request}' if request else 'an earlier'} request"


def link_lines(link: Mapping[str, Any]) -> Iterator[str]:
    """What the monitor accepted and refused, from a status's `link`."""
    if (wave_list := link.get("wave_list")) is not None:
        yield f"Waves accepted: {', '.join(wave_list) or 'none'}"
    if link.get("errors"):
        yield f"Monitor errors: {link['errors']}; the last was {link['last_error']}"
