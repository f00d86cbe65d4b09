"""RPi.GPIO as its manual describes it, refusals included, with a record of every write."""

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
    gpio = FakeGpio()
    mocker.patch.dict("sys.modules", {"RPi": mocker.Mock(GPIO=gpio), "RPi.GPIO": gpio})
    return gpio


def install_aplay(folder, monkeypatch):
    """An aplay that copies its input to the file named as its device, if that file exists."""
    program = folder / "aplay"
    program.write_text(
        '#!/bin/sh\ncard=${2#--device=}\n[ -e "$card" ] && exec cat >>"$card"\n'
        'echo "aplay: audio open error: No such device" >&2; exit 1\n'
    )
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(folder), prepend=":")
