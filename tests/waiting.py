import time

PATIENCE_S = 120


def wait_until(holds):
    deadline_s = time.monotonic() + PATIENCE_S
    while not holds():
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(0.01)
