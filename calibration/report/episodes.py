"""Events that overlap, taken together as the one episode that staff saw."""

import math
from dataclasses import dataclass

from calibration.report.stay import Stay, Stretch
from edge.records import Kind

TITLES = {
    Kind.ASYSTOLE: "asystole",
    Kind.PAUSE: "pause",
    Kind.BRADYCARDIA: "bradycardia",
    Kind.DESATURATION: "desaturation",
    Kind.ABH: "ABH",
}
SEVERITIES = ("ungraded", "mild", "moderate", "severe")


@dataclass(frozen=True)
class Episode:
    number: int
    parts: list[Stretch]

    @property
    def onset_s(self) -> float:
        return self.parts[0].onset_s

    @property
    def offset_s(self) -> float:
        return max(part.offset_s for part in self.parts)

    @property
    def title(self) -> str:
        return ", ".join(title for kind, title in TITLES.items() if self.of(kind))

    @property
    def grade(self) -> int:
        """That of its worst part, as an index of SEVERITIES."""
        said = [
            "severe" if p.kind == Kind.ASYSTOLE else p.details.get("severity") for p in self.parts
        ]
        return max((SEVERITIES.index(word) for word in SEVERITIES if word in said), default=0)

    @property
    def serious(self) -> bool:
        """One that was cut short may have been."""
        return self.grade != SEVERITIES.index("mild") or bool(self.of(Kind.ABH))

    @property
    def cut_short(self) -> bool:
        return any(not part.ended or part.details.get("interrupted") for part in self.parts)

    @property
    def longest_pause_s(self) -> float:
        return max((part.length_s for part in self.of(Kind.PAUSE)), default=math.nan)

    def of(self, kind: Kind) -> list[Stretch]:
        return [part for part in self.parts if part.kind == kind]

    def lowest(self, name: str) -> float:
        values = (part.number(name) for part in self.parts)
        return min(filter(math.isfinite, values), default=math.nan)


def find_episodes(stay: Stay) -> list[Episode]:
    episodes: list[Episode] = []
    until_s = -math.inf
    for part in stay.of(*TITLES):
        if part.onset_s > until_s:
            episodes.append(Episode(len(episodes) + 1, []))
        episodes[-1].parts.append(part)
        until_s = max(until_s, part.offset_s)
    return episodes
