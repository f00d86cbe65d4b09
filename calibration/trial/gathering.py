"""Finds a trial's stays, and says which are left out and why."""

import json
from collections import Counter
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from calibration.parallel import map_parallel
from calibration.stay_folders import find_stays
from calibration.trial.periods import TrialStay, changes_in_words, read_trial_stay, study_of
from edge.errors import UsageError
from edge.stay.enrolment import Protocol, protocol_changes
from edge.study import StudySettings

# If stays of several origins are found, only those of the first here are used.
ORIGINS = ("real", "simulated", "replay")
OWN_TO_A_STAY = ("infant", "study.seed")


@dataclass(frozen=True)
class Trial:
    protocol: Protocol  # the one that most stays began with
    stays: list[TrialStay]
    left_out: list[tuple[str, str]]  # a stay, and why

    @property
    def study(self) -> StudySettings:
        return study_of({**self.protocol, "study.seed": 0})

    @property
    def treated_arms(self) -> list[str]:
        """The first is the primary comparison's."""
        arms = self.study.arms if self.study.design == "crossover" else ("forecast",)
        return [arm for arm in arms if arm != "off"]


def gather(root: Path) -> Trial:
    if not root.is_dir():
        raise UsageError(f"{root} is no folder; give the folder that holds the trial's stays")
    folders, unreadable = find_stays(root)
    stays = []
    left_out = [(path.relative_to(root).as_posix(), why) for path, why in unreadable.items()]
    for name, found in map_parallel(partial(_read, root), folders, "stays"):
        if isinstance(found, str):
            left_out.append((name, found))
        elif not found.periods:
            why = "nothing was allocated" if found.protocols else "it was in no study"
            left_out.append((name, why))
        else:
            stays.append(found)
    if not stays:
        reasons = "".join(f"\n  {name}: {why}" for name, why in left_out[:10])
        raise UsageError(
            f"no stay in {root} has an allocated period. A box allocates in treat mode, with a "
            f"design and a seed under [study]{reasons}"
        )
    stays = _without_copies(_of_one_origin(stays, left_out), left_out)
    return Trial(_common_protocol(stays), stays, sorted(left_out))


def _read(root: Path, folder: Path) -> tuple[str, TrialStay | str]:
    name = folder.relative_to(root).as_posix()
    try:
        return name, read_trial_stay(root, folder)
    except (UsageError, OSError) as error:
        return name, f"it cannot be read: {error}"


def _of_one_origin(stays: list[TrialStay], left_out: list[tuple[str, str]]) -> list[TrialStay]:
    origin = min((stay.origin for stay in stays), key=ORIGINS.index)
    why = "it is of another origin ({}) than the rest ({})"
    left_out += [(s.name, why.format(s.origin, origin)) for s in stays if s.origin != origin]
    return [stay for stay in stays if stay.origin == origin]


def _without_copies(stays: list[TrialStay], left_out: list[tuple[str, str]]) -> list[TrialStay]:
    """Stays get collected more than once. The longest copy is the latest."""
    kept: dict[object, TrialStay] = {}
    for stay in sorted(stays, key=lambda stay: -stay.duration_s):
        if (first := kept.setdefault(stay.identity, stay)) is not stay:
            left_out.append((stay.name, f"it is a copy of {first.name}"))
    return sorted(kept.values(), key=lambda stay: (stay.infant, stay.name))


def _common_protocol(stays: list[TrialStay]) -> Protocol:
    """Notes a deviation in each stay that began with another."""
    designs = {
        stay.protocols[period.protocol]["study.design"]: stay.name
        for stay in stays
        for period in stay.periods[:1]
    }
    if len(designs) > 1:
        examples = " and ".join(f"{name} is {design}" for design, name in designs.items())
        raise UsageError(f"the stays are of two designs: {examples}. Give each its own folder")
    firsts = [
        {
            k: v
            for k, v in stay.protocols[stay.periods[0].protocol].items()
            if k not in OWN_TO_A_STAY
        }
        for stay in stays
    ]
    common = json.loads(Counter(map(json.dumps, firsts)).most_common(1)[0][0])
    for stay, first in zip(stays, firsts, strict=True):
        if changes := protocol_changes(common, first):
            text = f"its protocol differs from the others': {changes_in_words(changes)}"
            stay.deviations.insert(0, (0.0, text))
    return common
