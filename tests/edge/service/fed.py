"""The real service in this process, fed blocks as fast as it takes them, and so repeatable."""

import json
from concurrent.futures import ThreadPoolExecutor, wait

from edge import control
from edge.config import load_config
from edge.service import Service
from hal.intellivue import MonitorSource
from hal.outputs.paced import PacedOutputs


class Fed:
    """`tables` is TOML. `seen` has the status and the outputs' commands before each block."""

    def __init__(self, folder, mocker, tables="", mode="treat"):
        folder.mkdir(exist_ok=True)
        self.path = folder / "cotside.toml"
        self.path.write_text(
            f'mode = "{mode}"\nstate_dir = "state"\nallow_unproven_model = true\n'
            f'[monitor]\nserial = "link"\n[page]\nenabled = false\n{tables}'
        )
        self.config = load_config(self.path)
        self.service = self.commands = None
        self.seen = []
        self._mocker = mocker

    def run(self, blocks, at=None, listeners=()):
        """`at` gives what to call, from another thread, once that much signal has been taken."""
        blocks, due, calling = iter(blocks), dict(at or {}), []
        apply, taken_s = PacedOutputs.apply, 0

        def note_commands(outputs, commands):
            self.commands = commands
            apply(outputs, commands)

        def read(_, wait_s):
            nonlocal taken_s
            if taken_s in due:
                calling.append(pool.submit(due.pop(taken_s)))
            if not wait_s or wait(calling, 0.005).not_done:
                return []
            self.seen.append((json.loads(json.dumps(self.service.status)), self.commands))
            if (block := next(blocks, None)) is None:
                self.service.stop()
                return []
            taken_s = block.end_ms / 1000
            return [block]

        patch = self._mocker.patch
        patches = [
            patch.object(MonitorSource, "read", read),
            patch.object(PacedOutputs, "apply", note_commands),
            patch("edge.service.loop.gc"),
            patch("edge.service.loop.Heap"),
            patch("edge.service.loop.LATE_S", float("inf")),
        ]
        self.service = Service(self.config)
        self.service.listeners += listeners
        with ThreadPoolExecutor(1) as pool:
            self.service.run()
        for each in patches:
            self._mocker.stop(each)
        assert not due
        return [call.result() for call in calling]

    def request(self, action, **fields):
        return control.request(self.config.state_dir, {"action": action, "by": "page", **fields})

    @property
    def stay(self):
        return self.service.folder
