"""Pins through the RPi.GPIO API, which rpi-lgpio also provides: lines, buttons and a buzzer."""

import importlib
import os
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from hal.errors import DeviceError
from hal.outputs.patterns import BURSTS
from hal.outputs.types import Priority

DEBOUNCE_S = 0.05
# A square wave has no even harmonics. At this duty the first five are all within 15 dB.
BUZZER_DUTY_PERCENT = 15.0


def load_gpio() -> Any:
    """The library, set to BCM numbering."""
    try:
        with _in_scratch_folder():
            gpio = importlib.import_module("RPi.GPIO")
    except ImportError as error:
        raise DeviceError(
            'driver = "gpio" needs a Raspberry Pi with RPi.GPIO (the pi4 extra) or, on a Pi 5, '
            'rpi-lgpio (the pi5 extra); on any other machine set driver = "simulated"'
        ) from error
    except OSError as error:
        raise DeviceError(
            f"the pin library cannot start ({error}); check that this user is in the gpio group "
            "and may write in /dev/shm or /tmp"
        ) from error
    except RuntimeError as error:
        raise DeviceError(
            f'driver = "gpio" needs a Raspberry Pi, but the pin library says "{error}"; '
            'on any other machine set driver = "simulated"'
        ) from error
    with pin_errors():
        gpio.setwarnings(False)  # we leave outputs driven low, which it would warn of next time
        gpio.setmode(gpio.BCM)
    return gpio


@contextmanager
def _in_scratch_folder() -> Iterator[None]:
    """lgpio makes a FIFO in the working directory as it is imported, and keeps it open."""
    if "RPi.GPIO" in sys.modules:
        yield
        return
    in_memory = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="cotside-", dir=in_memory) as scratch:
        earlier = os.sep
        with suppress(OSError):
            earlier = os.getcwd()
        os.chdir(scratch)
        try:
            yield
        finally:
            # Under sudo, the earlier folder may be one that this user cannot enter.
            os.chdir(earlier if os.access(earlier, os.X_OK) else os.sep)


@contextmanager
def pin_errors() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # lgpio's own error has no narrower base
        raise DeviceError(
            f"cannot use the pins ({error}); check that this user is in the gpio group, that no "
            "other program holds them, and that a Pi 5 has rpi-lgpio in place of RPi.GPIO"
        ) from error


class Debouncer:
    """Finds presses in polled levels.

    Polling is used because RPi.GPIO's edge detection fails on newer kernels, and the two libraries
    debounce differently. A button that is held or stuck counts once, and not at all from start-up.
    """

    def __init__(self) -> None:
        self._down = self._settled_down = True
        self._changed_s = 0.0

    def is_press(self, down: bool, now_s: float) -> bool:
        if down != self._down:
            self._down, self._changed_s = down, now_s
        if down == self._settled_down or now_s - self._changed_s < DEBOUNCE_S:
            return False
        self._settled_down = down
        return down


class Buzzer:
    """The alarm bursts on a passive buzzer, by software PWM. Every priority is equally loud."""

    def __init__(self, gpio: Any, pin: int) -> None:
        self._pwm = gpio.PWM(pin, BURSTS[Priority.HIGH].pitch_hz)
        # Started once and muted by its duty, since RPi.GPIO makes a thread at each start.
        self._pwm.start(0)
        self._priority: Priority | None = None
        self._closing = False
        self._changed = threading.Event()
        self._thread = threading.Thread(target=self._keep_time, name="buzzer", daemon=True)
        self._thread.start()

    @property
    def failed(self) -> bool:
        return not self._thread.is_alive()

    def sound(self, priority: Priority | None) -> None:
        if priority != self._priority:
            self._priority = priority
            self._changed.set()

    def close(self) -> None:
        self._closing = True
        self._changed.set()
        self._thread.join(timeout=1.0)
        self._pwm.stop()

    def _keep_time(self) -> None:
        while True:
            self._changed.clear()
            priority = self._priority
            if self._closing:
                return
            if priority is None:
                self._changed.wait()
            else:
                self._play_burst(priority)

    def _play_burst(self, priority: Priority) -> None:
        burst = BURSTS[priority]
        self._pwm.ChangeFrequency(burst.pitch_hz)
        for gap_s in burst.gaps_s:
            self._pwm.ChangeDutyCycle(BUZZER_DUTY_PERCENT)
            self._changed.wait(burst.pulse_s)
            self._pwm.ChangeDutyCycle(0)
            if self._changed.wait(gap_s):
                return
