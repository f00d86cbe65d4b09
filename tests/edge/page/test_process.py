"""Whatever befalls the page's process, the alarms go on and the page comes back."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

from benchmarks.page.disturb import flooding, page_pid
from edge.page import process
from hal.outputs import Button
from hal.outputs.simulated import press, read_changes
from hal.virtual.infant import Episode, VirtualInfant
from tests.edge.page.support import STARTING, answers, fetch, page_process
from tests.hil.rig import Rig, read_events
from tests.waiting import eventually

ONSETS_S = (100, 300, 500, 700)


def tcp_sockets(pid):
    table = Path("/proc/net/tcp").read_text().splitlines()[1:]
    tcp = {f"socket:[{row.split()[9]}]" for row in table}
    return tcp & {
        os.path.realpath(fd).rpartition("/")[2] for fd in Path(f"/proc/{pid}/fd").iterdir()
    }


def test_neither_flooding_freezing_nor_killing_the_page_delays_an_alarm(tmp_path):
    script = [Episode(t_s, "central", 45, nadir_bpm=55, nadir_spo2=70) for t_s in ONSETS_S]
    with Rig(tmp_path, tables="[page]\nport = 0\n[alarms]\nsilence_s = 30\n") as rig:
        monitor = rig.serve(VirtualInfant(3, 3600, script=script).blocks(20_000), speed=1)
        rig.start()
        url, service = rig.reach(1)["page"], rig.process.pid

        def tones():
            return sum(change["sound"] == "high" for change in read_changes(rig.state_dir))

        def sounds_the_next_alarm():
            before, monitor.speed = tones(), 40
            eventually(lambda: tones() > before)
            monitor.speed = 1

        def recover():
            monitor.speed = 40
            rig.wait_for(lambda status: all(alarm["latched"] for alarm in status["alarms"]))
            monitor.speed = 1
            press(rig.state_dir, Button.SILENCE)
            rig.wait_for(lambda status: not status["alarms"])
            eventually(lambda: answers(url))

        sounds_the_next_alarm()  # with the page left alone, to compare
        recover()
        with flooding(url) as answered:
            eventually(lambda: len(answered) > 100)
            sounds_the_next_alarm()
            assert tcp_sockets(page_pid(service)) and not tcp_sockets(service)
        recover()

        frozen = page_pid(service)
        assert os.getpriority(os.PRIO_PROCESS, frozen) > os.getpriority(os.PRIO_PROCESS, service)
        assert os.getsid(frozen) == os.getsid(service)  # or that priority may count for nothing
        os.kill(frozen, signal.SIGSTOP)
        try:
            sounds_the_next_alarm()
        finally:
            if page_pid(service) == frozen:
                os.kill(frozen, signal.SIGKILL)
        recover()

        os.kill(page_pid(service), signal.SIGKILL)
        sounds_the_next_alarm()
        recover()
        assert '"float32"' in fetch(url, "/live.json")[2]
        assert "is started again" in rig.log.read_text()

        rig.process.kill()
        eventually(lambda: not answers(url))  # it does not outlive the service
    starts = [e for e in read_events(rig.stay) if (e["kind"], e["state"]) == ("alarm", "start")]
    raised_s = [each["t"] for each in starts if each["condition"] == "apnea"]
    delays_s = [t_s - onset_s for t_s, onset_s in zip(raised_s, ONSETS_S, strict=False)]
    assert len(delays_s) >= 3 and max(delays_s) - min(delays_s) < 2
    assert "late_loop" not in {each["condition"] for each in starts}


def test_a_frozen_page_is_replaced_on_the_same_port(tmp_path, monkeypatch, caplog):
    with page_process(tmp_path, STARTING.copy) as page:
        assert answers(page.url)
        monkeypatch.setattr(process, "HUNG_S", 0.5)
        frozen = page.child
        frozen.send_signal(signal.SIGSTOP)
        eventually(lambda: frozen.poll() is not None)
        monkeypatch.undo()
        eventually(lambda: answers(page.url))
    assert "TimeoutError" in caplog.text and page.child.wait(60) is not None


def test_a_taken_port_is_one_warning_and_is_used_once_it_is_free(tmp_path, caplog):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with page_process(tmp_path, or_any_port=True, port=port) as demo:
            assert urlsplit(demo.url).port != port
        with page_process(tmp_path, port=port) as page:
            assert page.url is None
            taken.close()
            eventually(lambda: page.url)
    assert page.url == f"http://127.0.0.1:{port}/"
    assert caplog.text.count(f"port {port}: Address already in use; change") == 1


def test_the_page_can_be_off(tmp_path):
    with page_process(tmp_path, enabled=False) as page:
        assert page.url is None and page.child is None


def test_the_service_does_not_load_the_web_server():
    check = "import sys, edge.service; sys.exit('aiohttp' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
