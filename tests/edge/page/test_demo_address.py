import re
import socket
import subprocess
from contextlib import ExitStack, suppress

from edge.config.page import PageSettings
from tests.hil.rig import COTSIDE, PATIENCE_S


def test_the_demo_prints_a_free_port_when_the_usual_one_is_taken():
    usual = PageSettings()
    with ExitStack() as stack:
        with suppress(OSError):  # another test's service has it
            stack.enter_context(socket.create_server((usual.address, usual.port)))
        command = [COTSIDE, "demo", "--minutes", "0.05"]
        done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert re.search(r"Live page: http://127\.0\.0\.1:\d+/", done.stdout), done.stderr
