import time

PATIENCE_S = 120


def eventually(ask, every_s=0.01):
    """The first true answer. The limit is generous, and only ends a failing test."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (answer := ask()):
        assert time.monotonic() < deadline_s, "it never happened"
        time.sleep(every_s)
    return answer
