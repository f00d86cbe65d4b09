import subprocess

from edge.stay.files import read_summary
from tests.hil.rig import COTSIDE

STORY = [
    "allow_unproven_model",
    "http://",
    "Forecast",
    "Mattress starts",
    "Apnea: no breath",
    "ALARM, medium",
    "was simulated",
    "round.html",
]


def test_the_demo_tells_its_story_in_order_and_keeps_a_stay(tmp_path):
    command = [COTSIDE, "demo", "--speed", "100", "--out", tmp_path]
    said = subprocess.run(command, capture_output=True, text=True, timeout=240, check=True).stdout
    places = [said.index(words) for words in STORY]
    assert places == sorted(places)
    summary = read_summary(tmp_path)
    assert (summary["simulated"], summary["duration_s"]) == (True, 600)
    assert "Last significant event" in (tmp_path / "round.html").read_text()
    assert not list(tmp_path.glob(".*"))
