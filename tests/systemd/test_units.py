"""What can be said of the units without booting them. systemd/guest/run.sh boots them."""

import configparser
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from edge.cli import main
from edge.config import Config
from edge.updates.inbox import Inbox
from hal.intellivue.settings import DEFAULT_SERIAL

SYSTEMD = Path(__file__).parents[2] / "systemd"


def values(key):
    texts = [path.read_text() for path in SYSTEMD.glob("cotside*.*")]
    return re.findall(rf"(?m)^{key}=(.*)$", "\n".join(texts))


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="systemd is not installed")
@pytest.mark.parametrize(
    ("old", "new", "passes"),
    [("", "", True), ("WatchdogSec", "WatchdogSecs", False), ("CapabilityBoundingSet", "#", False)],
)
def test_the_check_passes_the_units_and_fails_a_misspelt_or_exposed_one(tmp_path, old, new, passes):
    folder = shutil.copytree(SYSTEMD, tmp_path / "systemd")
    unit = folder / "cotside.service"
    unit.write_text(unit.read_text().replace(old, new))
    done = subprocess.run([folder / "check.sh"], capture_output=True, text=True)
    assert (done.returncode == 0) == passes, done.stdout + done.stderr


def test_the_units_give_only_commands_that_exist(mocker):
    lines = [shlex.split(line) for line in values(r"Exec\w+") if "bin/cotside " in line]
    assert sorted(words[1] for words in lines) == ["outputs-off", "run", "update", "uplink"]
    for _, name, *options in lines:
        mocker.patch(f"edge.commands.{name.replace('-', '_')}.run", return_value=0)
        assert main([name, *options]) == 0


def test_the_units_and_the_rule_use_the_default_paths():
    state_dir = Config().state_dir
    assert {Path("/var/lib", name) for name in values("StateDirectory")} == {state_dir}
    assert values("PathChanged") == [str(Inbox(state_dir, ()).folder)]
    assert f'SYMLINK+="{DEFAULT_SERIAL.name}"' in (SYSTEMD / "70-cotside.rules").read_text()


def test_the_alarms_do_not_depend_on_the_state_folders_disk():
    unit = (SYSTEMD / "cotside.service").read_text()
    assert not re.search(r"(?m)^(StateDirectory|RequiresMountsFor|Requires|BindsTo)=", unit)
    assert f"\nReadWritePaths=-{Config().state_dir}\n" in unit


@pytest.mark.parametrize("python", ["3.11", "3.13"])
def test_all_that_a_box_needs_is_pinned_within_its_declared_range(python):
    def for_the_box(text):
        box = {"python_version": python, "python_full_version": f"{python}.2"}
        found = [Requirement(line) for line in text.splitlines() if line and line[0] != "#"]
        return [each for each in found if not each.marker or each.marker.evaluate(box)]

    setup = configparser.ConfigParser()
    setup.read(SYSTEMD.parent / "setup.cfg")
    extras = [setup["options.extras_require"][name] for name in ("ward", "pi4", "pi5")]
    pins = for_the_box((SYSTEMD / "constraints.txt").read_text())
    versions = {pin.name: str(pin.specifier).removeprefix("==") for pin in pins}
    assert len(versions) == len(pins)
    for needed in for_the_box("\n".join([setup["options"]["install_requires"], *extras])):
        assert versions[canonicalize_name(needed.name)] in needed.specifier


@pytest.mark.parametrize("script", sorted(SYSTEMD.rglob("*.sh")), ids=lambda path: path.name)
def test_the_scripts_parse_and_can_be_run(script):
    assert os.access(script, os.X_OK)
    shell = script.read_text().splitlines()[0].removeprefix("#!")
    subprocess.run([shell, "-n", script], check=True)
