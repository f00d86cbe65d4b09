"""The real panel: a Raspberry Pi's pins and sound cards."""

import math
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial

from hal.outputs.alsa import Stream
from hal.outputs.cards import CardState, MixerKeeper, check_speaker
from hal.outputs.guard import EnableLine, GuardedLine
from hal.outputs.patterns import is_lit
from hal.outputs.pins import Buzzer, Debouncer, load_gpio, pin_errors
from hal.outputs.settings import OutputSettings
from hal.outputs.types import ALL_OFF, Button, Commands, OutputFault, Priority
from hal.outputs.waveforms import RAMP_DOWN_S, Tones, Vibration

# The amplifier stays enabled while the ramp plays out of the buffers.
ENABLE_TAIL_S = RAMP_DOWN_S + 0.5


@dataclass(frozen=True)
class Amplifier:
    device: str
    level: float
    card: CardState | None = None


class GpioPanel:
    """Without an `amplifier` the mattress is the enable line alone. A `mute` panel has no sound.

    A panel that may be told to run the mattress must be `guarded`.
    """

    tick_s = 0.02

    def __init__(
        self,
        settings: OutputSettings,
        amplifier: Amplifier | None = None,
        mute: bool = False,
        *,
        guarded: bool = False,
    ) -> None:
        self._gpio = gpio = load_gpio()
        self._pins = pins = settings.pins
        self._lights = {
            Priority.HIGH: pins.red_light,
            Priority.MEDIUM: pins.yellow_light,
            Priority.LOW: pins.cyan_light,
        }
        buttons = {
            Button.SILENCE: pins.silence_button,
            Button.CARE: pins.care_button,
            Button.CONFIRM: pins.confirm_button,
        }
        self._buttons = {b: (pin, Debouncer()) for b, pin in buttons.items() if pin is not None}
        self._levels = {pin: False for pin in pins.outputs if pin != pins.mattress_enable}
        self._lit_since_s: dict[Priority, float] = {}
        self._enabled_until_s = -math.inf
        self._tones = Tones(settings.volume_percent / 100)
        self._vibration = Vibration(amplifier.level) if amplifier else None
        self._speaker: Stream | None = None
        self._shaker: Stream | None = None
        self._buzzer: Buzzer | None = None
        self._mixer: MixerKeeper | None = None
        card = amplifier.card if amplifier else None
        self._line = (GuardedLine if guarded else EnableLine)(pins.mattress_enable)
        with ExitStack() as opened, ExitStack() as on_failure:
            on_failure.callback(self._line.close)
            with pin_errors():
                gpio.setup(list(self._levels), gpio.OUT, initial=gpio.LOW)
                for pin, _ in self._buttons.values():
                    gpio.setup(pin, gpio.IN, pull_up_down=gpio.PUD_UP)
                if pins.buzzer is not None and not mute:
                    self._buzzer = Buzzer(gpio, pins.buzzer)
                    opened.callback(self._buzzer.close)
            if settings.sound == "alsa" and not mute:
                vet = partial(check_speaker, settings.tone_device, card.port if card else None)
                self._speaker = Stream(settings.tone_device, self._tones, vet)
                opened.callback(self._speaker.close)
            if amplifier and self._vibration:
                self._shaker = Stream(amplifier.device, self._vibration)
                opened.callback(self._shaker.close)
            if amplifier and card:
                self._mixer = MixerKeeper(amplifier.device, card)
                opened.callback(self._mixer.close)
            on_failure.pop_all()
            self._opened = opened.pop_all()

    @property
    def faults(self) -> frozenset[str]:
        found = set()
        if (self._speaker and self._speaker.failure) or (self._buzzer and self._buzzer.failed):
            found.add(OutputFault.AUDIO)
        if self._drive_failed:
            found.add(OutputFault.OUTPUT)
        return frozenset(found)

    @property
    def _drive_failed(self) -> bool:
        return any(part and part.failure for part in (self._shaker, self._mixer))

    def check_sound_cards(self) -> None:
        for stream in (self._speaker, self._shaker):
            if stream:
                stream.check()

    def beat(self) -> None:
        self._write(self._pins.heartbeat, not self._levels[self._pins.heartbeat])

    def show(self, commands: Commands | None, now_s: float) -> None:
        # Sound comes first, since it must be able to announce a pin that fails below.
        self._sound((commands or ALL_OFF).sound)
        try:
            self._drive_mattress(commands, now_s)
        finally:
            self._light(commands or ALL_OFF, now_s)

    def _light(self, commands: Commands, now_s: float) -> None:
        self._lit_since_s = {p: self._lit_since_s.get(p, now_s) for p in commands.lights}
        for priority, pin in self._lights.items():
            since_s = self._lit_since_s.get(priority)
            self._write(pin, since_s is not None and is_lit(priority, now_s - since_s))
        self._write(self._pins.care_light, commands.care_light)
        self._write(self._pins.paused_light, commands.paused_light)
        self._write(self._pins.mattress_light, commands.mattress_light)

    def presses(self, now_s: float) -> list[Button]:
        with pin_errors():
            return [
                button
                for button, (pin, debouncer) in self._buttons.items()
                if debouncer.is_press(not self._gpio.input(pin), now_s)
            ]

    def close(self) -> None:
        # No GPIO.cleanup(): it would leave the lines floating, and they are safer driven low.
        with self._opened:
            try:
                self._line.close()
            finally:
                with pin_errors():
                    self._gpio.output(list(self._levels), self._gpio.LOW)

    def _sound(self, priority: Priority | None) -> None:
        self._tones.priority = priority
        if self._buzzer:
            # Beside a speaker, the buzzer is its reserve.
            needed = self._speaker is None or self._speaker.failure is not None
            self._buzzer.sound(priority if needed else None)

    def _drive_mattress(self, commands: Commands | None, now_s: float) -> None:
        on = commands is not None and commands.mattress
        if self._mixer:
            on = self._mixer.permits(on)
        if self._vibration:
            if commands is None or self._drive_failed:
                on, self._enabled_until_s = False, -math.inf
                self._vibration.cut()
            elif on:
                self._enabled_until_s = now_s + ENABLE_TAIL_S
            self._vibration.on = on
        self._line.drive(on or now_s < self._enabled_until_s)

    def _write(self, pin: int | None, high: bool) -> None:
        if pin is not None and high != self._levels[pin]:
            with pin_errors():
                self._gpio.output(pin, self._gpio.HIGH if high else self._gpio.LOW)
            self._levels[pin] = high
