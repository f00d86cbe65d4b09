"""The pages on commands and on a stay's files, held to the code."""

import re
from pathlib import Path

from calibration.cli import COMMANDS as LAB_COMMANDS
from edge.cli import COMMANDS
from edge.records import Kind
from edge.stay.files import HEADERS
from edge.stay.summary import Totals


def named_in_tables(page):
    lines = (Path(__file__).parents[2] / "docs" / page).read_text().splitlines()
    rows = "\n".join(line for line in lines if line.startswith("|"))
    return {quoted.split()[0] for quoted in re.findall(r"`([^`]+)`", rows)}


def test_the_manual_names_every_command():
    assert not {*COMMANDS, *LAB_COMMANDS} - named_in_tables("commands.md")


def test_the_manual_names_every_kind_of_event_column_and_total():
    columns = b",".join(HEADERS.values()).decode().replace(",", " ").split()
    stored = {*Kind, *HEADERS, *columns, *Totals().to_json()}
    assert not stored - named_in_tables("stay-files.md")
