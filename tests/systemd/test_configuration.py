"""The example file and the manual, held to the settings as the code has them."""

import json
import re
import tomllib
from dataclasses import fields
from functools import reduce
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

from edge.config import Config, load_config
from edge.config.reading import all_keys
from hal.intellivue.settings import BAUD_RATES, DEFAULT_SERIAL

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "systemd/cotside.toml"


def describe(key):
    """A key's default as TOML would give it, and its range as the manual words it."""
    *tables, name = key.split(".")
    table = reduce(getattr, tables, Config())
    default = json.loads(json.dumps(getattr(table, name), default=str))
    hint = get_type_hints(type(table))[name]
    if key == "monitor.baud" or get_origin(hint) is Literal:
        return default, ", ".join(f"`{json.dumps(each)}`" for each in get_args(hint) or BAUD_RATES)
    limits = next(each.metadata for each in fields(table) if each.name == name).get("range", ())
    return default, " to ".join(f"{limit:.10g}" for limit in limits)


def uncommented():
    return re.sub(r"(?m)^#(?=\w+ = )", "", EXAMPLE.read_text())


def test_the_example_changes_no_default():
    assert load_config(EXAMPLE) == Config()


def test_the_example_shows_every_key_with_its_default():
    text = re.sub(r"(?m)^# Unset by default.*\n(\w+) = .*", r'\1 = "unset"', uncommented())
    shown, wrong = tomllib.loads(text), {}
    for key in all_keys():
        default = str(DEFAULT_SERIAL) if key == "monitor.serial" else describe(key)[0]
        value = reduce(lambda table, name: table.get(name, {}), key.split("."), shown)
        if value != ("unset" if default is None else default):
            wrong[key] = default
    assert not wrong, f"{EXAMPLE.name} should show these"


def test_every_line_of_the_example_can_be_switched_on(tmp_path):
    path = tmp_path / "cotside.toml"
    for rival in ("serial", "udp"):
        path.write_text(uncommented().replace(f"\n{rival} =", "\n#"))
        assert load_config(path).outputs.pins.buzzer == 12


def test_the_manual_gives_every_key_its_default_range_and_meaning():
    rows, prefix = {}, ""
    for line in (ROOT / "docs/configuration.md").read_text().splitlines():
        if heading := re.fullmatch(r"## `\[(.+)\]`", line):
            prefix = heading[1] + "."
        elif line.startswith("| `"):
            name, default, limits, meaning = (cell.strip() for cell in line.split("|")[1:-1])
            assert meaning, name
            value = None if default == "unset" else json.loads(default.strip("`"))
            rows[prefix + name.strip("`")] = (value, limits)
    assert rows == {key: describe(key) for key in all_keys()}
