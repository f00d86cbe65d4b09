"""Real export traffic, as bytes."""

import csv
import json

from hal.intellivue.wire.framing import SerialFraming

NAMES = {"A": "A_serial_monitor", "B": "B_lan_demo", "C": "C_lan_leads_off", "D": "D_serial_client"}


def path(real_data, capture, suffix):
    return real_data / "intellivue" / f"{NAMES[capture]}.{suffix}"


def expected(real_data, capture):
    return json.loads(path(real_data, capture, "expected.json").read_text())


def datagrams(real_data, sender):
    """Capture B as (seconds, bytes), without the monitor's broadcasts."""
    with path(real_data, "B", "datagrams.tsv").open() as file:
        rows = [row for row in csv.DictReader(file, delimiter="\t") if row["dst_port"] != "24005"]
    return [(float(r["seconds"]), bytes.fromhex(r["hex"])) for r in rows if r["sender"] == sender]


def messages(real_data, capture):
    """What the monitor said; for D, what the client said."""
    if capture == "B":
        return [data for _, data in datagrams(real_data, "monitor")]
    if capture == "C":
        lines = path(real_data, "C", "hex.txt").read_text("utf-8-sig").split()
        return [bytes.fromhex(line.replace("-", "")) for line in lines]
    return SerialFraming().unpack(path(real_data, capture, "raw").read_bytes())
