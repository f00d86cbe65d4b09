"""An endless stream of samples to a sound card, through `aplay`.

The card clocks the samples. Little is buffered, so the sound ends within half a second of this
process dying or freezing. Silence is streamed too, so a dead card is known before it is needed.
"""

import fcntl
import logging
import os
import select
import shutil
import subprocess
import threading
import time
from collections.abc import Callable

from hal.errors import DeviceError
from hal.outputs.waveforms import RATE_HZ, Voice, to_pcm

CHUNK_S = 0.05
BUFFER_S = 0.3
PIPE_BYTES = 8192  # the usual 64 kB would hold 0.7 s more
STALL_S = 2.0
RETRY_S = 2.0
# A player has proved itself once it has taken more than the pipe and its buffer can hold.
PROOF_S = 1.0

log = logging.getLogger(__name__)


class Stream:
    """Plays a voice until closed, starting the player again whenever it fails.

    `vet` is called before each start, and raises if the name has come to mean the wrong card.
    """

    def __init__(self, device: str, voice: Voice, vet: Callable[[], None] = lambda: None) -> None:
        program = shutil.which("aplay")
        if program is None:
            raise DeviceError("aplay is not installed; install the alsa-utils package")
        self.failure: str | None = None
        self._device, self._voice, self._vet = device, voice, vet
        self._command = [
            *(program, "--quiet", f"--device={device}", "--file-type=raw", "--format=S16_LE"),
            *("--channels=1", f"--rate={RATE_HZ}", f"--buffer-time={round(BUFFER_S * 1e6)}"),
        ]
        self._tried = threading.Event()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_playing, name="aplay", daemon=True)
        self._thread.start()

    def check(self) -> None:
        """Wait until the card has either played or failed, and raise if it failed."""
        self._tried.wait(PROOF_S + 2 * STALL_S)
        if self.failure:
            raise DeviceError(self.failure)

    def close(self) -> None:
        self._closing.set()
        self._thread.join(timeout=1.0)

    def _keep_playing(self) -> None:
        while not self._closing.is_set():
            try:
                cause = self._play()
            except Exception as error:  # were the thread to die, the silence would pass for health
                cause = str(error) or type(error).__name__
            if self._closing.is_set():
                return
            failure = (
                f"cannot play on sound device {self._device!r} ({cause}); "
                "check its cable, and its name against `aplay -L`"
            )
            if self.failure is None:
                log.error("%s", failure)
            self.failure = failure
            self._tried.set()
            self._closing.wait(RETRY_S)

    def _play(self) -> str:
        """Run one player to its end, and say why it ended."""
        self._vet()
        pipe = subprocess.PIPE
        with subprocess.Popen(
            self._command, bufsize=0, stdin=pipe, stdout=subprocess.DEVNULL, stderr=pipe
        ) as player:
            assert player.stdin and player.stderr
            try:
                self._feed(player.stdin.fileno())
            except BrokenPipeError:
                pass
            finally:
                player.kill()
            complaints = player.stderr.read().decode(errors="replace").strip().splitlines()
        return complaints[-1] if complaints else "it stopped taking samples"

    def _feed(self, pipe: int) -> None:
        fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
        os.set_blocking(pipe, False)
        room = select.poll()
        room.register(pipe, select.POLLOUT)
        played_s = 0.0
        while not self._closing.is_set():
            pending = to_pcm(self._voice.take(round(CHUNK_S * RATE_HZ)))
            while pending:
                if not room.poll(STALL_S * 1000):
                    return
                pending = pending[os.write(pipe, pending) :]
            played_s += CHUNK_S
            if played_s > PROOF_S:
                self.failure = None
                self._tried.set()
            # A device with no clock, such as ALSA's null, would otherwise take a whole core.
            time.sleep(CHUNK_S / 2)
