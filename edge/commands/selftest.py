"""Check each part of the box in turn. A running service keeps the link and the outputs."""

import argparse
import shutil
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from edge.commands.options import add_config_option
from edge.config import Config, load_config
from edge.ending import ending_in_order
from edge.errors import UsageError
from edge.pipeline import ESSENTIAL
from edge.policy.devices import calibrated_amplifier
from edge.stay.lock import hold_state_dir
from edge.updates.store import BundleStore
from hal.blocks import Channel, LinkFault
from hal.errors import DeviceError, HalError
from hal.intellivue import MonitorSource
from hal.outputs import Commands, OutputSettings, Priority
from hal.outputs.alsa import Stream
from hal.outputs.cards import restore_state
from hal.outputs.gpio import GpioPanel
from hal.outputs.paced import PacedOutputs, Panel
from hal.outputs.simulated import SimulatedPanel
from hal.outputs.waveforms import Tones
from hal.system import OVERHEATED, UNDER_VOLTAGE, BoardHealth
from models.errors import ModelError

LINK_WAIT_S = 20.0
LISTEN_MS = 3000  # long enough for the numerics, which come once a second
BURST_S = 3.0  # the longest burst, and two flashes of the slowest light
LINE_S = 1.0
LEAST_FREE_MB = 100

# A check returns what it found, or raises an error that names the cause and the remedy.
Check = Callable[[Config], str]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_config_option(parser)


def run(args: argparse.Namespace) -> int:
    config = load_config(args.config)
    with ending_in_order(), ExitStack() as held:
        failed = _run_all(config, {"model": _model, "board": _board})
        try:
            held.enter_context(hold_state_dir(config.state_dir))
        except UsageError as error:
            raise UsageError(f"the link and the outputs were not checked: {error}") from None
        failed += _run_all(
            config,
            {
                "disk": _disk,
                "link": _link,
                "tones": _tones,
                "lights": _lights,
                "mattress": _mattress,
            },
        )
    if failed:
        raise UsageError(f"the self-test failed: {', '.join(failed)}; see the lines above")
    if config.outputs.driver == "simulated":
        print('Passed, with simulated outputs: nothing will sound until driver = "gpio".')
    else:
        print("Passed, if you heard every tone and saw every light.")
    return 0


def _run_all(config: Config, checks: dict[str, Check]) -> list[str]:
    failed = []
    for name, check in checks.items():
        print(f"{name:9}", end="", flush=True)
        try:
            print(f"ok      {check(config)}")
        except (HalError, ModelError, UsageError) as error:
            print(f"FAILED  {error}")
            failed.append(name)
    return failed


def _model(config: Config) -> str:
    passed_over: list[str] = []
    bundle = BundleStore(config.state_dir).open_active(passed_over.append)
    if passed_over:
        raise ModelError("; ".join(passed_over))
    bundle.self_test()
    manifest = bundle.manifest
    return f"bundle {manifest.serial}, of {manifest.provenance} infants, scores its test vectors"


def _board(config: Config) -> str:
    board = BoardHealth()
    conditions, temperature_c = board.conditions(), board.temperature_c()
    if UNDER_VOLTAGE in conditions:
        raise DeviceError("the supply voltage is low; use a stronger supply or a shorter cable")
    if OVERHEATED in conditions:
        raise DeviceError(f"the processor is at {temperature_c} C; clear the vents")
    if temperature_c is None:
        return "not a Raspberry Pi: heat and voltage are not watched"
    return f"{temperature_c:.0f} C, and no under-voltage reported"


def _disk(config: Config) -> str:
    folder = config.state_dir
    try:
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(b"cotside")
        free_mb = shutil.disk_usage(folder).free // 10**6
    except OSError as error:
        raise DeviceError(
            f"cannot write in {folder}: {error.strerror}; check the card and the folder's owner"
        ) from None
    if free_mb < LEAST_FREE_MB:
        raise DeviceError(f"{folder} has only {free_mb} MB free; copy old stays off the box")
    return f"{free_mb} MB free in {folder}"


def _link(config: Config) -> str:
    heard: set[Channel] = set()
    heard_ms, deadline_s = 0, time.monotonic() + LINK_WAIT_S
    with closing(MonitorSource(config.monitor)) as source:
        while source.fault not in (LinkFault.NO_DEVICE, LinkFault.NO_PERMISSION):
            for block in source.read(0.25):
                heard |= {c for c, wave in block.waves.items() if np.isfinite(wave.samples).any()}
                heard_ms = block.end_ms
            if time.monotonic() > deadline_s or (heard_ms >= LISTEN_MS and heard >= ESSENTIAL):
                break
        if source.fault or not heard:
            raise DeviceError(source.advice(source.fault or LinkFault.NO_WAVES))
    if missing := ESSENTIAL - heard:
        raise DeviceError(
            f"the monitor sends no {' or '.join(sorted(missing))}; attach the leads to a patient "
            "simulator, and turn that measurement on"
        )
    return f"the monitor sends {', '.join(sorted(heard))}"


def _tones(config: Config) -> str:
    settings, tones = config.outputs, [Commands(sound=priority) for priority in Priority]
    if settings.driver == "simulated":
        return _simulate(config, tones)
    # Each by itself, or the buzzer would cover for a dead speaker.
    sounders: dict[str, OutputSettings] = {}
    if settings.sound == "alsa":
        sounders["the speaker"] = replace(settings, pins=replace(settings.pins, buzzer=None))
    if settings.pins.buzzer is not None:
        sounders["the buzzer"] = replace(settings, sound="buzzer")
    for alone in sounders.values():
        panel = GpioPanel(alone)
        _show(panel, tones, BURST_S, panel.check_sound_cards)
    return f"played low, medium and high on {', then '.join(sounders)}"


def _lights(config: Config) -> str:
    lights = [Commands(lights=frozenset({priority})) for priority in Priority]
    lights += [
        Commands(care_light=True),
        Commands(paused_light=True),
        Commands(mattress_light=True),
    ]
    if config.outputs.driver == "simulated":
        return _simulate(config, lights)
    _show(GpioPanel(config.outputs, mute=True), lights, BURST_S)
    return "lit cyan, yellow and red, then the care, sound-paused and mattress lights"


def _mattress(config: Config) -> str:
    on = [Commands(mattress=True)]
    if config.outputs.driver == "simulated":
        return _simulate(config, on)
    if config.mode != "treat":
        _show(GpioPanel(config.outputs, mute=True), [Commands()], LINE_S)
        return f"the line is low, and {config.mode} mode never raises it"
    found = "the line rises and falls"
    if amplifier := calibrated_amplifier(config.outputs, config.mattress, config.mode):
        # An infant may be lying there, so the card is given a voice that says nothing.
        with closing(Stream(amplifier.device, Tones())) as silence:
            silence.check()
        if amplifier.card:
            restore_state(amplifier.device, amplifier.card)
        found += f"; {config.mattress.displacement_um:g} um is level {amplifier.level:.3f}"
        found += "; the mixer is as calibrated" if amplifier.card else "; THE MIXER IS NOT CHECKED"
    _show(GpioPanel(config.outputs, mute=True, guarded=True), [*on, Commands()], LINE_S)
    return found


def _simulate(config: Config, steps: Iterable[Commands]) -> str:
    with closing(SimulatedPanel(config.state_dir)) as panel:
        for commands in steps:
            panel.show(commands, time.monotonic())
    return "simulated: no device was tried"


def _show(
    panel: Panel, steps: Iterable[Commands], each_s: float, check: Callable[[], None] = lambda: None
) -> None:
    with closing(PacedOutputs(panel)) as outputs:
        check()
        for commands in steps:
            until_s = time.monotonic() + each_s
            while time.monotonic() < until_s and not outputs.faults:
                outputs.apply(commands)
                time.sleep(0.05)
        check()
        if outputs.faults:
            raise DeviceError(outputs.cause or "the buzzer does not answer; check its pin")
