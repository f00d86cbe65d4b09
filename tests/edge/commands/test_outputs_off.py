import os
import subprocess
import sys
from argparse import Namespace

import pytest

from edge.cli import main
from edge.commands import outputs_off
from edge.config import Config, load_config
from edge.policy import open_outputs
from edge.stay.lock import hold_state_dir
from hal.errors import DeviceError
from hal.outputs.simulated import read_changes
from tests.hal.outputs import fakes

GPIO = '[outputs]\ndriver = "gpio"\n[outputs.pins]\nmattress_enable = 16\nbuzzer = 12\n'
CONFIGURED, DEFAULT = [16, 27, 22, 23, 24, 25, 26, 12], [17, 27, 22, 23, 24, 25, 16, 26]


@pytest.fixture(autouse=True)
def default_state_dir(tmp_path, monkeypatch):
    assert Config().state_dir == outputs_off.STATE_DIR
    monkeypatch.setattr(outputs_off, "STATE_DIR", tmp_path)


@pytest.mark.parametrize(
    ("content", "pins"),
    [
        (GPIO.encode(), CONFIGURED),
        (GPIO.replace("\n", "\r\n").encode("utf-16"), CONFIGURED),
        (GPIO.encode("utf-8-sig"), CONFIGURED),
        (b"mode = treat\n# caf\xe9\n" + GPIO.encode() + b"[mattress\nrun_s = ", CONFIGURED),
        (b'outputs = {driver = "gpio", pins = {mattress_enable = 16, buzzer = 12}}', CONFIGURED),
        (b'[outputs]\ndriver = "GPIO"\npins = {mattress_enable = true, heartbeat = 99}', DEFAULT),
        (b"\0" * 100, DEFAULT),
        (b"", DEFAULT),
        (None, DEFAULT),
    ],
)
def test_lines_go_low_however_broken_the_configuration(tmp_path, mocker, content, pins):
    gpio, path = fakes.install(mocker), tmp_path / "cotside.toml"
    if content is not None:
        path.write_bytes(content)
    assert outputs_off.run(Namespace(config=path)) == 0
    assert gpio.writes == [(pin, 0) for pin in pins]


def test_one_failing_pin_does_not_spare_the_rest(tmp_path, mocker):
    setup = mocker.patch.object(fakes.install(mocker), "setup")
    setup.side_effect = [RuntimeError("GPIO busy"), *[None] * 7]
    with pytest.raises(DeviceError, match="GPIO busy"):
        outputs_off.run(Namespace(config=tmp_path / "missing.toml"))
    assert [call.args[0] for call in setup.call_args_list] == DEFAULT


def test_simulated_outputs_are_recorded_and_no_pin_is_touched(tmp_path, mocker):
    gpio, path = fakes.install(mocker), tmp_path / "cotside.toml"
    path.write_text('state_dir = "."\nmode = \n[outputs]\ndriver = "simulated"\n')
    assert outputs_off.run(Namespace(config=path)) == 0
    assert [row["cause"] for row in read_changes(tmp_path)] == ["outputs-off"]
    assert not gpio.writes


@pytest.mark.parametrize("name", ["state", "~no-such-user/state"])
def test_the_state_folder_is_the_one_that_the_service_uses(tmp_path, name):
    config = tmp_path / "cotside.toml"
    config.write_text(f'state_dir = "{name}"')
    state_dir = load_config(config).state_dir
    state_dir.mkdir(parents=True)
    assert main(["outputs-off", "--config", str(config)]) == 0
    assert [change["cause"] for change in read_changes(state_dir)] == ["outputs-off"]


@pytest.mark.parametrize("since", ['driver = "simulated"', 'driver = "gpio"', "driver = "])
@pytest.mark.parametrize("moved", [False, True])
def test_the_last_runs_pins_go_low_whatever_was_edited_since(
    tmp_path, mocker, monkeypatch, since, moved
):
    gpio, path = fakes.install(mocker), tmp_path / "cotside.toml"
    if moved:
        (tmp_path / "run").mkdir()
        monkeypatch.setenv("RUNTIME_DIRECTORY", str(tmp_path / "run"))
    path.write_text(GPIO.replace("= 16", "= 20").replace('"gpio"', '"gpio"\nsound = "buzzer"'))
    config = load_config(path)
    open_outputs(config.outputs, config.mattress, "advise", tmp_path).close()
    gpio.output(20, 1)
    path.write_text(f'state_dir = "{"elsewhere" if moved else "."}"\n[outputs]\n{since}\n')
    assert outputs_off.run(Namespace(config=path)) == 0
    assert not gpio.high()


def test_it_never_says_off_while_a_service_drives_the_outputs(tmp_path, capsys):
    (tmp_path / "cotside.toml").write_text('state_dir = "."')
    with hold_state_dir(tmp_path):
        assert main(["outputs-off", "--config", str(tmp_path / "cotside.toml")]) == 1
    out, err = capsys.readouterr()
    assert (out, read_changes(tmp_path)) == ("", [])
    assert "NOT off" in err


def test_the_pin_library_needs_no_writable_working_folder(tmp_path, monkeypatch):
    (tmp_path / "cotside.toml").write_text(f'state_dir = "."\n{GPIO}')
    monkeypatch.setenv("PIN_LOG", str(tmp_path / "pins"))
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(fakes.BOARD), *sys.path]))
    code = "import sys, edge.cli; sys.exit(edge.cli.main())"
    command = [sys.executable, "-c", code, "outputs-off", "--config", tmp_path / "cotside.toml"]
    subprocess.run(command, cwd="/proc", check=True)  # where not even root can write
    assert fakes.pin_writes(16)[-1][1] == 0
