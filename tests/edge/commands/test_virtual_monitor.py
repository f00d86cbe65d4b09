import contextlib
import subprocess
import sys
from pathlib import Path

import pytest

from edge.cli import main
from hal.blocks import LinkFault
from hal.intellivue import MonitorSettings, MonitorSource
from tests.hal.intellivue.test_source import read_until


def test_a_simulated_infant_is_served_with_a_fault_and_the_link_is_removed(tmp_path):
    link = tmp_path / "link"
    command = [Path(sys.executable).with_name("cotside"), "virtual-monitor", "--link", link]
    command += ["--seed", "3", "--speed", "50", "--fault", "standby@40+60"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert "simulated infant 3" in process.stdout.readline()
            with contextlib.closing(MonitorSource(MonitorSettings(serial=link))) as source:
                blocks = read_until(source, lambda _: source.fault is LinkFault.STANDBY)
        finally:
            process.terminate()
    assert all(block.simulated for block in blocks)
    assert max(block.end_ms for block in blocks if block.waves) == 40 * 1024
    assert process.returncode == 0
    assert not link.is_symlink()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--speed", "0"], "--speed is 0"),
        (["--speed", "nan"], "--speed is nan"),
        (["--seed", "-1"], "--seed is -1"),
        (["--rate", "250"], "give --record"),
        (["--record", "absent"], "does not exist"),
    ],
)
def test_bad_arguments_get_one_line_and_no_link(tmp_path, capsys, arguments, words):
    assert main(["virtual-monitor", "--link", str(tmp_path / "link"), *arguments]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("fault", ["smoke@1", "noise", "noise@-1"])
def test_a_mistyped_fault_lists_the_names(tmp_path, capsys, fault):
    with pytest.raises(SystemExit):
        main(["virtual-monitor", "--link", str(tmp_path / "link"), "--fault", fault])
    assert "power-off" in capsys.readouterr().err
