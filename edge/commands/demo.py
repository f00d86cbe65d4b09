"""`cotside demo`: a virtual infant, a virtual MP70, a pseudo-terminal and the real service."""

import argparse
import logging
import math
import tempfile
from pathlib import Path

from edge.commands.options import positive_number
from edge.config import Config
from edge.config.schema import RecordingSettings
from edge.pipeline import Results
from edge.policy.table import RULES
from edge.records import Event, Kind
from edge.round import ward_round_page
from edge.service import Service, serve
from edge.stay import files
from edge.stay.words import clock_text, summary_lines
from hal.blocks import Block
from hal.virtual.infant import VirtualInfant
from hal.virtual.monitor import VirtualMonitor

# Picked because this infant soon shows each step. Most wait an hour or more for an event, and
# the forecast seldom warns in a stay's first minutes.
SEED = 11396
PRECURSOR = 1.0  # the strongest warning signs
MINUTES = 10.0
SPEED = 12.0
WATCH_S = 60.0
VITALS_EVERY_S = 60
BLOCK_MS = 10_000
INTRODUCTION = """The mattress and tones are simulated too. Ctrl-C stops.
At a cot, the factory model may not start the mattress until it has beaten chance on that infant.
The demo sets allow_unproven_model, so that you can see the mattress run.
"""
STARTS = {
    Kind.PAUSE: "Apnea: no breath for 10 s",
    Kind.BRADYCARDIA: "Bradycardia",
    Kind.EARLY_BRADYCARDIA: "Early sign of a bradycardia",
    Kind.DESATURATION: "Desaturation",
    Kind.MATTRESS: "Mattress starts",
}
ENDS = {
    Kind.PAUSE: "Breathing again",
    Kind.BRADYCARDIA: "Heart rate has recovered",
    Kind.DESATURATION: "SpO2 has recovered",
    Kind.MATTRESS: "Mattress stops",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--minutes",
        type=positive_number,
        default=MINUTES,
        metavar="N",
        help="of signal (default: %(default)g)",
    )
    add("--out", type=Path, metavar="DIR", help="keep the stay's files here")
    add(
        "--speed",
        type=positive_number,
        metavar="X",
        help="1 is real time, for watching the live page (default: the whole demo in a minute)",
    )


def run(args: argparse.Namespace) -> int:
    if args.out:
        files.check_replaceable(args.out)
        args.out.mkdir(parents=True, exist_ok=True)
    duration_s = args.minutes * 60
    speed = min(max(args.speed or max(SPEED, duration_s / WATCH_S), 0.5), 10_000)
    blocks = VirtualInfant(SEED, duration_s=1, precursor=PRECURSOR).endless(BLOCK_MS)
    with (
        tempfile.TemporaryDirectory(prefix=".demo-", dir=args.out) as scratch,
        VirtualMonitor(blocks, Path(scratch, "monitor"), speed=speed) as monitor,
    ):
        config = Config(
            mode="treat",
            state_dir=Path(scratch),
            allow_unproven_model=True,
            monitor=monitor.settings,
            recording=RecordingSettings(enabled=args.out is not None),
        )
        print(f"A simulated infant: {args.minutes:g} min over the serial link, at speed {speed:g}.")
        print(INTRODUCTION, flush=True)
        logging.getLogger("edge").setLevel(logging.WARNING)  # the narrator says it better
        service = Service(config, duration_s, any_page_port=True)
        service.listeners.append(Narrator(service))
        serve(service)
        summary = files.read_summary(service.folder)
        if summary and args.out:
            files.write_summary(service.folder, {**summary, "source": "demo"})
            files.move_into(service.folder, args.out)
    if summary:
        print("", *summary_lines(summary), sep="\n")
    if summary and args.out:
        sheet = args.out / files.ROUND
        sheet.write_text(ward_round_page(args.out), encoding="utf-8")
        print(f"Files: {args.out}\nThe ward-round sheet, for a browser: {sheet.resolve().as_uri()}")
    elif not args.out:
        print("Give --out DIR to keep the stay's files and its ward-round sheet.")
    return 0


class Narrator:
    def __init__(self, service: Service) -> None:
        self._service = service
        self._beats = self._breaths = 0

    def stay_began(self) -> None:
        if url := self._service.page_url:
            print(f"Live page: {url} (best watched with --speed 1)\n")
        print("   time", flush=True)

    def block_done(self, block: Block, results: Results) -> None:
        if results.signals is None:
            return
        self._beats += len(results.signals.beats)
        self._breaths += len(results.signals.breaths)
        lines = [(event.t_s, words) for event in results.events if (words := _words(event))]
        for t_s, *_, risk in results.risks:
            if t_s % VITALS_EVERY_S == 0:
                shown = "unknown" if math.isnan(risk) else f"{risk:.0%}"
                rates = f"{self._beats} beats and {self._breaths} breaths a minute"
                lines.append((t_s, f"  {rates}; chance of an event in 5 min: {shown}"))
                self._beats = self._breaths = 0
        for t_s, words in sorted(lines, key=lambda line: line[0]):
            print(f"{clock_text(t_s)}  {words}", flush=True)


def _words(event: Event) -> str | None:
    details = event.details
    if event.state == "end":
        return (
            f"{ENDS[event.kind]} after {details['duration_s']:.0f} s"
            if event.kind in ENDS
            else None
        )
    if event.kind is Kind.FORECAST and "reasons" in details:
        return f"Forecast: an apnea or bradycardia may come: {', '.join(details['reasons'])}"
    if event.kind is Kind.ALARM:
        return f"ALARM, {details['priority']} priority: {RULES[details['condition']].text}"
    return STARTS.get(event.kind)
