"""Bundles come and go under the real service, while a monitor streams to it."""

import json

import numpy as np

from edge.cli import main
from hal.virtual.infant import VirtualInfant
from tests.edge.updates.box import KEY, OTHER_KEY, bundle_bytes, write_signed
from tests.hil.rig import Rig, read_events, read_times_s

TRUSTING = '[updates]\ntrusted_keys = ["release.pub"]\n'


def update(rig, *words):
    return main(["update", *map(str, words), "--config", str(rig.config)])


def install(rig, serial, key=KEY):
    folder = rig.config.parent
    (folder / "release.pub").write_bytes(KEY.public.to_bytes())
    return update(rig, "install", write_signed(folder / "unit.bundle", bundle_bytes(serial), key))


def running(rig, serial):
    return rig.wait_for(lambda status: status["model"]["version"] == serial)


def changes(rig):
    events = read_events(rig.stay)
    return [(e["change"], e.get("version")) for e in events if e.get("model") == "bundle"]


def test_an_update_and_a_rollback_drop_no_block(tmp_path):
    infant = VirtualInfant(seed=4, duration_s=1, script=[])
    with Rig(tmp_path, tables=TRUSTING) as rig:
        monitor = rig.serve(infant.endless(10_000), speed=10)
        rig.start()
        rig.reach(10)
        assert install(rig, 2, OTHER_KEY) == 1
        assert install(rig, 2) == 0
        running(rig, 2)
        monitor.speed = 50
        rig.wait_for(lambda _: b'"confirmed"' in (rig.stay / "events.jsonl").read_bytes())
        monitor.speed = 10
        assert update(rig, "rollback") == 0
        status = rig.reach(running(rig, 1)["duration_s"] + 20)
        rig.stop()
    assert changes(rig) == [
        ("loaded", 1),
        ("refused", None),
        ("installed", 2),
        ("loaded", 2),
        ("confirmed", 2),
        ("rolled_back", 2),
        ("loaded", 1),
    ]
    assert (status["link"]["lost_blocks"], status["link"]["associations"]) == (0, 1)
    assert status["risk"]["apnea"] is not None
    # A block lost between the link and the detectors would leave a hole among the beats.
    beats_s = read_times_s(rig.stay, "beats")
    assert np.diff(beats_s).max() < 1.5 * np.median(np.diff(beats_s))
    assert beats_s[-1] > json.loads((rig.stay / "summary.json").read_text())["duration_s"] - 2


def test_a_service_killed_during_probation_comes_back_with_the_bundle_before(tmp_path, capsys):
    with Rig(tmp_path, tables=TRUSTING) as rig:
        assert install(rig, 2) == 0
        rig.serve(VirtualInfant(seed=4, duration_s=1, script=[]).endless(10_000), speed=1)
        rig.start()
        running(rig, 2)
        rig.command("status")
        assert "Update: on probation" in capsys.readouterr().out
        rig.process.kill()
        rig.process.wait()
        rig.start()
        assert running(rig, 1)["probation_left_s"] is None
        rig.stop()
    assert changes(rig)[-1] == ("rolled_back", 2)
    assert "crashed or lost power during its probation" in rig.log.read_text()
