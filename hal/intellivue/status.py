"""What the link tells an installer: counters, and the cause and remedy of each fault."""

from dataclasses import dataclass

from hal.blocks import LinkFault


@dataclass(frozen=True)
class LinkStatistics:
    """Counts since the source was made."""

    frames: int
    bad_frames: int  # damaged on the line, or not laid out as the protocol says
    lost_blocks: int  # slots of 256 ms for which no wave came in time, outages included
    associations: int
    samples: int  # wave samples received and passed on, valid or not
    unused_ids: tuple[int, ...]  # physiological ids that the monitor sent and we do not use


_ADVICE = {
    LinkFault.NO_DEVICE: (
        "The serial adapter or the network is missing. Plug it in, and check `serial` or `udp` "
        "under [monitor]."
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
        "in and that no other export client is taking the waves: only the first one gets them."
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
    """The cause and the remedy, in two sentences."""
    return _ADVICE[fault]
