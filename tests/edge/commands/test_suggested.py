"""A message suggests only commands that the programs accept, and names the port at fault."""

import argparse
import ast
import re
import shlex
from contextlib import closing
from pathlib import Path

import pytest

from calibration.cli import main as lab_main
from edge.cli import main
from hal.intellivue.settings import MonitorSettings
from hal.intellivue.source import MonitorSource

ROOT = Path(__file__).parents[3]
PROGRAMS = {"cotside": main, "cotside-lab": lab_main}


def texts(path):
    """Its strings but for docstrings, with 1 for whatever is filled in."""
    nodes = list(ast.walk(ast.parse(path.read_text())))
    skipped = {node.value for node in nodes if isinstance(node, ast.Expr)}
    for node in nodes:
        if isinstance(node, ast.JoinedStr):
            skipped.update(node.values)
            yield "".join(p.value if isinstance(p, ast.Constant) else "1" for p in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in skipped:
            yield node.value


def suggestions():
    for package in ("hal", "models", "edge", "calibration"):
        for path in sorted((ROOT / package).rglob("*.py")):
            for text in texts(path) if "cotside" in path.read_text() else ():
                # "The file that `cotside-lab train` wrote" names a command, and asks for none.
                asked = r"(?:`|run: |^ +)(?:sudo )?(cotside(?:-lab)? [^`]+)(?:`(?! wrote)|$)"
                yield from ((path.relative_to(ROOT), each) for each in re.findall(asked, text))


class Accepted(Exception):
    pass


def test_each_suggested_command_parses(monkeypatch, capsys):
    parse = argparse.ArgumentParser.parse_args

    def only_parse(parser, words):
        raise Accepted(parse(parser, words))

    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", only_parse)
    found, refused = list(suggestions()), []
    for path, command in found:
        program, *words = shlex.split(command)
        with pytest.raises((Accepted, SystemExit)) as ending:
            PROGRAMS[program](words)
        if getattr(ending.value, "code", 0):
            refused.append(f"{path}: {command}: {capsys.readouterr().err.splitlines()[-1]}")
    assert len(found) > 10
    assert not refused, "\n".join(refused)


@pytest.mark.parametrize("kind", ["absent", "file", "folder"])
def test_a_bad_serial_port_is_named(tmp_path, capsys, kind):
    port = tmp_path / kind
    (tmp_path / "file").touch()
    (tmp_path / "folder").mkdir()
    assert main(["virtual-monitor", "--device", str(port)]) == 1
    assert str(port) in capsys.readouterr().err
    with closing(MonitorSource(MonitorSettings(serial=port))) as source:
        source.read(0)
        assert str(port) in source.advice(source.fault)
