import pytest

from edge.config import Config
from edge.config.page import PageSettings
from edge.service import Service
from edge.stay import files
from hal.virtual.infant import Episode, VirtualInfant

DURATION_S = 60


@pytest.fixture
def service(tmp_path, mocker):
    """In this process, so its monitor is a list of blocks and it leaves the heap alone."""
    blocks = VirtualInfant(1, DURATION_S, script=[Episode(30, "central", 25)]).blocks(10_000)
    source = mocker.patch("edge.service.loop.MonitorSource").return_value
    source.fault, source.read = None, lambda _: [next(blocks)]
    mocker.patch("edge.service.describe.asdict", return_value={})
    mocker.patch("edge.service.loop.gc")
    mocker.patch("edge.service.loop.Heap")
    return Service(Config(state_dir=tmp_path, page=PageSettings(enabled=False)), DURATION_S)


@pytest.mark.parametrize("method", ["stay_began", "block_done"])
def test_a_failing_listener_is_logged_once_and_stops_nothing(service, mocker, caplog, method):
    failing, sound = mocker.Mock(**{f"{method}.side_effect": KeyError}), mocker.Mock()
    service.listeners += [failing, sound]
    service.run()
    alarms = [r["condition"] for r in files.read_events(service.folder) if r["kind"] == "alarm"]
    assert "apnea" in alarms
    assert sound.block_done.call_count == DURATION_S / 10
    assert caplog.text.count("a display failed") == 1


def test_a_reader_that_has_gone_ends_the_run_in_good_order(service, mocker):
    service.listeners.append(mocker.Mock(**{"block_done.side_effect": BrokenPipeError}))
    with pytest.raises(BrokenPipeError):
        service.run()
    assert files.read_summary(service.folder)["running"] is False
