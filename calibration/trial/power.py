"""How many infants, for how long: trials are drawn from a pool of quick rehearsals."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from calibration.pages import Section, render_page
from calibration.parallel import map_parallel
from calibration.trial.estimate import Counts, rate_ratio
from calibration.trial.event_level import rehearse_counts
from edge.config import Config
from edge.round.times import HOUR_S
from hal.blocks import Samples
from hal.virtual.infant import VirtualInfant

HOURS = (8, 24, 72)
INFANTS = (4, 6, 8, 12, 16, 24, 32, 48, 64)
POOL = 64
TRIALS = 200
WANTED = 0.8
PLENTY = 0.97  # a curve is not followed beyond this


@dataclass(frozen=True)
class Point:
    hours: int
    infants: int
    power: float  # the share of trials whose interval lay below 1


def power_curves(config: Config, population: str, seeds: range, ratio: float) -> list[Point]:
    pool = map_parallel(partial(_rehearse, config, population, ratio), seeds, "power")
    rng, points = np.random.default_rng(seeds[0]), []
    for hours in HOURS:
        # Each stretch of an infant's stay serves as a shorter stay.
        stays = [
            counts.where(starts_s // (hours * HOUR_S) == stretch)
            for counts, starts_s in pool
            for stretch in range(max(HOURS) // hours)
        ]
        for infants in INFANTS:
            drawn = rng.integers(len(stays), size=(TRIALS, infants))
            found = [rate_ratio(Counts.of_infants([stays[i] for i in each])) for each in drawn]
            points.append(Point(hours, infants, sum(f.shows_benefit for f in found) / TRIALS))
            if points[-1].power >= PLENTY:
                break
    return points


def answers(points: Sequence[Point]) -> list[str]:
    lines = []
    for hours in HOURS:
        enough = [p.infants for p in points if p.hours == hours and p.power >= WANTED]
        lines.append(f"{hours} h each: {enough[0] if enough else f'over {INFANTS[-1]}'} infants")
    return lines


def power_page(points: Sequence[Point], assumed: str) -> str:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.subplots()
    for hours in HOURS:
        curve = [(point.infants, 100 * point.power) for point in points if point.hours == hours]
        axes.plot(*zip(*curve, strict=True), "o-", label=f"{hours} h each")
    axes.axhline(100 * WANTED, color="#57606a", linewidth=0.8, linestyle="--")
    axes.set(xscale="log", xlabel="Infants", ylabel="Power, %", ylim=(0, 102))
    axes.set_xticks(INFANTS, list(map(str, INFANTS)))
    axes.minorticks_off()
    axes.legend()
    section = Section("power", "How many infants, for how long?")
    section.text(f"For {WANTED:.0%} power: {'; '.join(answers(points))}.")
    section.figure(figure, "The share of trials whose 95% interval lies below 1")
    section.text(
        f"Each point is {TRIALS} trials, drawn from {POOL} infants who were rehearsed without "
        "waves. Detection is taken as perfect, with no care and no lost signal, so allow more."
    )
    notice = f"Simulated, and only as good as its assumptions: {assumed}."
    return render_page("Power", [notice], [section])


def _rehearse(config: Config, population: str, ratio: float, seed: int) -> tuple[Counts, Samples]:
    infant = VirtualInfant(seed, max(HOURS) * HOUR_S, population=population)
    return rehearse_counts(config, infant, ratio)
