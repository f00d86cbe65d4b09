"""Reads the TOML file strictly: every key must be known, of its type and in its range."""

import codecs
import difflib
import json
import os
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from edge.config.schema import Config
from edge.errors import UsageError

_WORDS = {
    bool: "true or false, without quotes",
    int: "a whole number, without quotes",
    float: "a number, without quotes",
    str: "text in quotes",
    Path: "a path in quotes",
}


def load_config(path: Path) -> Config:
    """Relative paths in the file start from the file's own folder."""
    try:
        return _table(Config, _parse(path.read_bytes()), "", path.absolute().parent)
    except OSError as error:
        raise UsageError(f"cannot read {path}: {error.strerror}; check --config") from None
    except ValueError as error:
        raise UsageError(f"{path}: {error}") from None


def all_keys(kind: Any = Config, prefix: str = "") -> Iterator[str]:
    """Every key, with its tables in front: `outputs.pins.heartbeat`."""
    for name, hint in get_type_hints(kind).items():
        if is_dataclass(hint):
            yield from all_keys(hint, f"{prefix}{name}.")
        else:
            yield prefix + name


def _parse(data: bytes) -> dict[str, Any]:
    # Windows editors add a byte-order mark, and some save UTF-16.
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise ValueError("it is not UTF-8 text; save the file as UTF-8")
    try:
        table = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(
            f'{error}. Write each line as key = value, with text and paths in straight "quotes" '
            "and paths with forward slashes"
        ) from None
    # A power cut can empty the file, and the defaults would bring a treating box back mute.
    if not table:
        raise ValueError('it sets nothing; restore it, or write at least mode = "shadow"')
    return table


def _table(kind: Any, table: Any, name: str, folder: Path) -> Any:
    if not isinstance(table, dict):
        raise ValueError(f"{name} is a table; write [{name}] on a line of its own")
    hints = get_type_hints(kind)
    metadata = {field.name: field.metadata for field in fields(kind)}
    renamed = {about["formerly"]: key for key, about in metadata.items() if "formerly" in about}
    values = {}
    for written, given in table.items():
        key, dotted = renamed.get(written, written), f"{name}.{written}" if name else written
        if key != written and key in table:
            raise ValueError(f"{_placed(dotted)} is the old name of {key}; keep only {key}")
        if key not in metadata:
            raise ValueError(_unknown(dotted, isinstance(given, dict)))
        values[key] = _value(hints[key], given, dotted, folder)
        _check_range(given, metadata[key], dotted)
    try:
        return kind(**values)
    except ValueError as error:
        raise ValueError(f"in [{name}], {error}") from None


def _value(hint: Any, given: Any, name: str, folder: Path) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if is_dataclass(hint):
        return _table(hint, given, name, folder)
    if origin in (Union, UnionType):
        (hint,) = (argument for argument in arguments if argument is not NoneType)
        return _value(hint, given, name, folder)
    if origin is Literal:
        if not any(given == choice and type(given) is type(choice) for choice in arguments):
            raise _wrong(name, given, "one of " + ", ".join(map(json.dumps, arguments)))
        return given
    if origin is tuple:
        if not isinstance(given, list):
            raise _wrong(name, given, "a list in square brackets")
        return tuple(_value(arguments[0], item, name, folder) for item in given)
    if hint is Path and isinstance(given, str) and given.strip() and "\0" not in given:
        return folder / os.path.expanduser(given)
    if type(given) is hint or (hint is float and type(given) is int):
        return given
    raise _wrong(name, given, _WORDS[hint])


def _check_range(given: Any, metadata: Mapping[str, Any], name: str) -> None:
    if "range" in metadata:
        low, high = metadata["range"]
        if not low <= given <= high:
            raise _wrong(name, given, f"from {low:.10g} to {high:.10g}")


def _wrong(name: str, given: Any, wanted: str) -> ValueError:
    shown = json.dumps(given, default=str, ensure_ascii=False)
    return ValueError(f"{_placed(name)} is {shown}; it must be {wanted}")


def _unknown(dotted: str, is_table: bool) -> str:
    keys = list(all_keys())
    if is_table:
        tables = sorted({key.rpartition(".")[0] for key in keys} - {""})
        close = difflib.get_close_matches(dotted.lower(), tables, 1)
        remedy = f"did you mean [{close[0]}]?" if close else f"the tables are {', '.join(tables)}"
        return f"unknown table [{dotted}]; {remedy}"
    table, _, leaf = dotted.rpartition(".")
    # A key of this table is the likeliest meaning; failing that, it is under the wrong table.
    for among in ([key for key in keys if key.rpartition(".")[0] == table], keys):
        by_leaf = {key.rpartition(".")[2]: key for key in among}
        if close := difflib.get_close_matches(leaf.lower(), by_leaf, 1, 0.7):
            meant = by_leaf[close[0]]
            where = ", above the first table" if table and "." not in meant else ""
            return f"unknown key {_placed(dotted)}; did you mean {_placed(meant)}{where}?"
    return f"unknown key {_placed(dotted)}; remove it, or see docs/configuration.md"


def _placed(dotted: str) -> str:
    table, _, leaf = dotted.rpartition(".")
    return f"{leaf} under [{table}]" if table else leaf
