"""RPi.GPIO as its manual describes it, with a record of every write, and sound cards as files."""

import os
from pathlib import Path

BOARD = Path(__file__).with_name("board")  # on sys.path, it gives every process the same pins
BCM, OUT, IN, LOW, HIGH, PUD_OFF, PUD_UP = 11, 0, 1, 0, 1, 20, 22


class FakeGpio:
    BCM, OUT, IN, LOW, HIGH, PUD_UP = BCM, OUT, IN, LOW, HIGH, PUD_UP

    def __init__(self):
        self.mode = None
        self.directions, self.levels, self.pwms = {}, {}, {}
        self.forced = {}  # levels that a button or a short circuit imposes
        self.writes = []

    def setwarnings(self, on):
        pass

    def setmode(self, mode):
        self.mode = mode

    def setup(self, channels, direction, pull_up_down=PUD_OFF, initial=None):
        if self.mode is None:
            raise RuntimeError("Please set pin numbering mode")
        if direction == OUT and pull_up_down != PUD_OFF:
            raise ValueError("pull_up_down parameter is not valid for outputs")
        if direction == IN and initial is not None:
            raise ValueError("initial parameter is not valid for inputs")
        for pin in _listed(channels):
            self.directions[pin] = direction
            if initial is not None:
                self.output(pin, initial)
            elif direction == IN:
                self.levels[pin] = int(pull_up_down == PUD_UP)

    def output(self, channels, level):
        for pin in _listed(channels):
            if self.directions.get(pin) != OUT:
                raise RuntimeError("The GPIO channel has not been set up as an OUTPUT")
            self.levels[pin] = level
            self.writes.append((pin, level))

    def input(self, pin):
        if pin not in self.directions:
            raise RuntimeError("You must setup() the GPIO channel first")
        return self.forced.get(pin, self.levels[pin])

    def PWM(self, pin, frequency_hz):
        if self.directions.get(pin) != OUT:
            raise RuntimeError("You must setup() the GPIO channel as an output first")
        self.pwms[pin] = FakePwm(frequency_hz)
        return self.pwms[pin]

    def high(self):
        return {pin for pin, level in self.levels.items() if level and self.directions[pin] == OUT}


class FakePwm:
    def __init__(self, frequency_hz):
        self.frequency_hz, self.running, self.duties = frequency_hz, False, []

    def start(self, duty):
        self.running = True
        self.ChangeDutyCycle(duty)

    def ChangeDutyCycle(self, duty):
        if not 0 <= duty <= 100:
            raise ValueError("dutycycle must have a value from 0.0 to 100.0")
        self.duties.append(duty)

    def ChangeFrequency(self, frequency_hz):
        self.frequency_hz = frequency_hz

    def stop(self):
        self.running = False


def _listed(channels):
    pins = channels if isinstance(channels, list | tuple) else [channels]
    if not all(type(pin) is int and 0 <= pin <= 53 for pin in pins):
        raise ValueError("The channel sent is invalid on a Raspberry Pi")
    return pins


def install(mocker):
    """These pins exist in this process alone, so it drives the enable line with no guard."""
    from hal.outputs.guard import EnableLine

    gpio = FakeGpio()
    mocker.patch.dict("sys.modules", {"RPi": mocker.Mock(GPIO=gpio), "RPi.GPIO": gpio})
    mocker.patch("hal.outputs.gpio.GuardedLine", EnableLine)
    return gpio


def pin_writes(pin):
    """The wall time and level of each write to one of the shared pins."""
    rows = [line.split() for line in Path(os.environ["PIN_LOG"]).read_text().split("\n")[:-1]]
    return [(float(at_s), int(level)) for at_s, written, level in rows if int(written) == pin]


APLAY = """#!/bin/sh
card=${2#--device=}
case $card in plughw:CARD=*) card=${0%/*}/${card#*=} ;; esac
[ -e "$card" ] && exec cat >>"$card"
echo "aplay: audio open error: No such device" >&2; exit 1
"""
AMIXER = """#!/bin/sh
card=${0%/*}/${1#--device=hw:}
[ -e "$card" ] || { echo "amixer: Control hw open error: No such device" >&2; exit 1; }
if [ "$2" = cset ]; then
    [ -e "$card.stuck" ] || echo "$5" >"$card.volume"
    exit 0
fi
cat <<END
numid=1,iface=PCM,name='Playback Channel Map'
  ; type=INTEGER,access=r----R--,values=2,min=0,max=36,step=0
  : values=0,0
numid=6,iface=MIXER,name='Speaker Playback Volume'
  ; type=INTEGER,access=rw---R--,values=2,min=0,max=37,step=0
  : values=$(cat "$card.volume" 2>/dev/null || echo 20,20)
  | dBminmax-min=-37.00dB,max=0.00dB
END
"""
MIXER = {"iface=MIXER,name='Speaker Playback Volume'": "20,20"}


def install_alsa(folder, monkeypatch):
    """A card is a file in the folder, which takes its samples. NAME.volume is its mixer."""
    for name, script in (("aplay", APLAY), ("amixer", AMIXER)):
        (folder / name).write_text(script)
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=":")
