"""Drive the mattress, heartbeat, light and buzzer lines low, whatever state the box is in."""

import argparse
import fcntl
import os
import sys
import tomllib
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from edge.commands.options import add_config_option
from edge.errors import UsageError
from hal.errors import DeviceError
from hal.outputs import ALL_OFF, Pins
from hal.outputs.last_run import is_pin, noted_pins
from hal.outputs.pins import load_gpio, pin_errors
from hal.outputs.settings import OUTPUT_PINS
from hal.outputs.simulated import record

# The default. Importing it with the whole configuration would delay this command by seconds.
STATE_DIR = Path("/var/lib/cotside")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)


def run(args: argparse.Namespace) -> int:
    # systemd runs this after a crash or a failed start, so the strict loader will not do.
    keys, intact = _salvage(args.config)
    named = keys.get("state_dir")
    state_dir = (
        args.config.parent / os.path.expanduser(named) if isinstance(named, str) else STATE_DIR
    )
    driver = keys.get("outputs.driver")
    simulated = driver == "simulated" or (driver is None and intact)
    pins = list(dict.fromkeys(noted_pins(state_dir) + ([] if simulated else _output_pins(keys))))
    if _is_in_use(state_dir):
        if pins:
            # In case it is hung. The lights are left, since they may be showing an alarm.
            with suppress(DeviceError):
                _drive_low(pins[:1])
        raise UsageError(
            f"the outputs are NOT off: a running cotside with the state folder {state_dir} drives "
            "them. The care button stops the mattress and keeps the alarms; "
            "`sudo systemctl stop cotside` stops everything"
        )
    if not pins:
        record(state_dir, ALL_OFF, "outputs-off")
        print("Outputs are off (simulated).")
        return 0
    if not intact:
        print(f"{args.config} cannot be read in full; using what can be.", file=sys.stderr)
    _drive_low(pins)
    print(f"Outputs are off (pins {', '.join(map(str, pins))}).")
    return 0


def _is_in_use(state_dir: Path) -> bool:
    """Whatever drives the outputs holds a lock on the state folder."""
    with suppress(OSError), ExitStack() as opened:
        folder = os.open(state_dir, os.O_RDONLY)
        opened.callback(os.close, folder)
        try:
            fcntl.flock(folder, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def _drive_low(pins: list[int]) -> None:
    gpio, failures = load_gpio(), []
    for pin in pins:
        try:
            with pin_errors():
                gpio.setup(pin, gpio.OUT, initial=gpio.LOW)
        except DeviceError as error:
            failures.append(error)  # the other pins still matter
    if failures:
        raise failures[0]


def _output_pins(keys: dict[str, Any]) -> list[int]:
    """The configured pins, with the default in place of any that makes no sense."""
    pins = []
    for name in OUTPUT_PINS:
        pin = keys.get(f"outputs.pins.{name}")
        pins.append(pin if is_pin(pin) else getattr(Pins(), name))
    return [pin for pin in pins if pin is not None]


def _salvage(path: Path) -> tuple[dict[str, Any], bool]:
    """Every key that can be read, by its dotted name, and whether the file was intact."""
    try:
        raw = path.read_bytes()
    except OSError:
        return {}, False
    wide = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
    text = raw.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    with suppress(tomllib.TOMLDecodeError):
        keys = _flatten(tomllib.loads(text))
        return keys, bool(keys)  # a power cut can leave a file empty
    keys, heading = {}, ""
    for line in text.splitlines():
        if line.lstrip().startswith("["):
            heading = line
            continue
        with suppress(tomllib.TOMLDecodeError):
            keys = _flatten(tomllib.loads(f"{heading}\n{line}")) | keys
    return keys, False


def _flatten(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        is_table = isinstance(value, dict)
        flat |= _flatten(value, f"{prefix}{key}.") if is_table else {prefix + key: value}
    return flat
