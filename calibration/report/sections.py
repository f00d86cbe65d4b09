"""The report's words and tables."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Sequence

from calibration.intervals import shown
from calibration.pages import Markup, Section
from calibration.report.episodes import SEVERITIES, Episode
from calibration.report.outcomes import NAMES, Account, Judged, Outcome
from calibration.report.stay import Stay, Stretch, mapping, number
from calibration.report.strips import MOST_WITH_WAVES, Strips
from calibration.report.trends import EVENTS
from edge.forecast.episodes import RECOVERY_S
from edge.forecast.types import STEP_S
from edge.policy.table import RULES
from edge.records import Kind
from edge.stay.words import SIGNAL_NAMES, clock_text
from models.hazard.model import LEAD_S

MODES = {
    "shadow": "shadow (log only)",
    "advise": "advise (tones and lights)",
    "treat": "treat (tones, lights and the mattress)",
}
ALARM_TEXTS = {condition.value: rule.text for condition, rule in RULES.items()}


def notices(stay: Stay) -> list[str]:
    summary, notes = stay.summary, []
    if summary.get("simulated"):
        notes.append("Simulated infant. This shows the machinery, not clinical accuracy.")
    if not summary:
        notes.append(
            "The stay's summary is missing or damaged. It is not known whether the infant was "
            "simulated, and the mode, the usable time and the self-audit are left out."
        )
    if summary.get("running"):
        notes.append(
            "The stay was still running, or had been cut off, when its files were read. "
            "The last half minute may be missing."
        )
    if summary.get("source") == "replay":
        notes.append("A replay: alarms and mattress runs are only what the box would have done.")
    if summary.get("outputs") == "simulated":
        notes.append("The outputs were simulated: nothing sounded, and no mattress moved.")
    return notes


def overview(stay: Stay, episodes: Sequence[Episode]) -> Section:
    section = Section("overview", "Overview")
    section.text(
        "Cotside is an investigational device. Its software found these events, nobody has "
        "reviewed them, and nothing here is a diagnosis. Times are hours:minutes:seconds from the "
        "first sample."
    )
    length = clock_text(stay.duration_s)
    if len(stay.runs_s) > 1:
        length += (
            f", of which the box ran for {clock_text(stay.running_s)} in {len(stay.runs_s)} runs"
        )
    mode = str(stay.summary.get("mode", "unknown"))
    serious = sum(episode.serious for episode in episodes)
    section.text(
        f"Length {length}. Mode at the end: {MODES.get(mode, mode)}. Episodes: {len(episodes)}, "
        f"of which {serious} serious. Model trained on {_provenance(stay)} infants."
    )
    rows = []
    titles = {
        Kind.ASYSTOLE: "Asystoles",
        **EVENTS,
        Kind.MATTRESS: "Mattress runs",
        Kind.CARE: "Care",
    }
    for kind, title in titles.items():
        found = stay.of(kind)
        grades = Counter(str(each.details.get("severity")) for each in found)
        by_grade = [grades[word] if kind in EVENTS else "" for word in SEVERITIES[1:]]
        rows.append([title, len(found), *by_grade, _total(found)])
    section.table(["", "Count", "Mild", "Moderate", "Severe", "Time in all"], rows)
    section.text(
        "An ABH event (apnea, bradycardia, hypoxia) is a long pause, or any two of a pause, a "
        "bradycardia and a desaturation (Zuzarte et al. 2021). Its bradycardia alone grades it."
    )
    return section


def warnings(stay: Stay, accounts: Sequence[Account]) -> Section:
    section = Section("warnings", "Warnings")
    columns = [_account_column(account) for account in accounts]
    rows = [[title, *(column[title] for column in columns)] for title in columns[0]]
    header = ["Forecast", *(NAMES[account.name] for account in accounts)]
    section.table(header, rows, "Caught, missed and false")
    section.text(
        f"An event is caught if a warning was on at any time from one horizon to {LEAD_S} s "
        "before it. A "
        "warning is false if a whole horizon passed after it with no event. Care and the mattress "
        f"(each with one horizon after it), the {RECOVERY_S / 60:g} min after an event, and time "
        "without a forecast count neither way: nobody can know what a mattress run prevented. "
        "The apnea forecast is scored on ABH events."
    )
    rows = []
    for name, stored in mapping(stay.summary.get("forecasts")).items():
        audit = mapping(stored)
        outputs = "yes" if audit.get("drives_outputs") else "no, logged only"
        rows.append(
            [
                NAMES.get(name, name),
                audit.get("verdict", "unknown"),
                f"{audit.get('caught')} of {audit.get('events')}",
                audit.get("caught_by_chance"),
                audit.get("trained_on"),
                "failed and off" if audit.get("failed") else outputs,
            ]
        )
    if rows:
        header = ["Forecast", "Verdict", "Caught", "By chance", "Trained on", "May drive outputs"]
        section.table(header, rows, "The box's self-audit on this infant")
        section.text(
            "Only this verdict says whether a forecast beat chance. Its counts start again with "
            "each new bundle, and can differ from those above at the edges of scored time."
        )
    return section


def _account_column(account: Account) -> dict[str, object]:
    tally, leads_s = account.tally, account.leads_s
    outcomes = Counter(each.outcome for each in account.events)
    caught, missed = outcomes.pop(Outcome.CAUGHT, 0), outcomes.pop(Outcome.MISSED, 0)
    lead = "none"
    if leads_s:
        lead = f"{statistics.median(leads_s):.0f} s ({min(leads_s):.0f} to {max(leads_s):.0f})"
    return {
        "Horizon": f"{account.horizon_s:g} s",
        "Events caught": caught,
        "Caught by chance, with as much warning": f"{tally.caught_by_chance:.1f}",
        "Events missed": missed,
        "Events not scored": outcomes.total(),
        "Of those, during or just after a mattress run": outcomes[Outcome.MATTRESS],
        "Lead time, median (range)": lead,
        "Warnings before a caught event": account.true_warnings,
        "False warnings": account.false_warnings,
        "Warnings not scored": account.warnings - account.true_warnings - account.false_warnings,
        "Time scored": clock_text(tally.steps * STEP_S),
    }


def events(episodes: Sequence[Episode], accounts: Sequence[Account], strips: Strips) -> Section:
    section = Section("events", "Events")
    if not episodes:
        section.text("No pause, bradycardia or desaturation was found in the usable signal.")
        return section
    section.text(
        "Events that overlap make one episode. It is serious unless all its parts are mild and it "
        "holds no ABH event. A + marks one whose end was not seen."
    )
    judged = [{id(each.event): each for each in account.events} for account in accounts]
    rows = []
    for episode in episodes:
        n = episode.number
        rows.append(
            [
                Markup(f'<a href="#episode-{n}">{n}</a>') if n in strips.by_number else n,
                clock_text(max(episode.onset_s, 0)),
                episode.title,
                SEVERITIES[episode.grade],
                f"{episode.offset_s - episode.onset_s:.0f}" + "+" * episode.cut_short,
                _known(episode.longest_pause_s),
                _known(episode.lowest("nadir_heart_rate_bpm")),
                _known(episode.lowest("nadir_spo2_pct")),
                *(_outcome([by[id(p)] for p in episode.parts if id(p) in by]) for by in judged),
            ]
        )
    header = ["No.", "Onset", "Events", "Severity", "Length (s)", "Pause (s)", "Lowest bpm"]
    header += ["Lowest SpO2", *(f"{NAMES[account.name]} forecast" for account in accounts)]
    section.table(header, rows)
    _strip_charts(section, episodes, strips)
    return section


def _strip_charts(section: Section, episodes: Sequence[Episode], strips: Strips) -> None:
    section.heading("Strip charts")
    words = "Time 0 is the onset. Events are shaded. Dots mark detected breaths and beats."
    if plain := len(strips.by_number) - strips.with_waves:
        words += f" {plain} of the {len(strips.by_number)} charts show rates without waves. "
        if strips.problem:
            words += "The recording could not be read again."
        else:
            words += f"Waves are drawn where recorded, for the {MOST_WITH_WAVES} worst episodes."
    if left_out := sum(e.serious and e.number not in strips.by_number for e in episodes):
        words += f" To keep this file small, the {left_out} least serious have no chart."
    section.text(words)
    for strip in strips.by_number.values():
        section.markup(strip)


def _outcome(judged: Sequence[Judged]) -> str:
    """Of an episode's first event that the forecast should warn of."""
    if not judged:
        return ""
    first = judged[0]
    if first.outcome is Outcome.CAUGHT:
        return f"caught, {first.lead_s:.0f} s ahead"
    if first.outcome is Outcome.MISSED:
        return "missed"
    if first.outcome is Outcome.MATTRESS and first.lead_s > 0:
        return f"warned {first.lead_s:.0f} s ahead; not scored: mattress"
    return f"not scored: {first.outcome}"


def signals(stay: Stay) -> Section:
    section = Section("signals", "Usable signal and alarms")
    if usable_s := mapping(stay.summary.get("usable_s")):
        rows = []
        for key, name in SIGNAL_NAMES.items():
            seconds = min(max(0.0, number(usable_s.get(key))), stay.duration_s)
            rows.append([name, clock_text(seconds), f"{seconds / max(stay.duration_s, 1):.1%}"])
        section.table(["Signal", "Usable", "Share of the stay"], rows, "Usable signal time")
    section.text("Events can go unseen while a signal is unusable.")
    for kind, caption in (
        (Kind.ALARM, "Alarms of the box"),
        (Kind.TECHNICAL, "Technical conditions"),
        (Kind.MONITOR_ALERT, "Alerts of the monitor"),
    ):
        groups = defaultdict(list)
        for each in stay.of(kind):
            text = (
                each.subject
                if kind is Kind.MONITOR_ALERT
                else ALARM_TEXTS.get(each.subject, each.subject)
            )
            priority = f" ({each.details.get('priority')} priority)" * (kind is Kind.ALARM)
            groups[text + priority].append(each)
        if groups:
            counts = [[text, len(found), _total(found)] for text, found in sorted(groups.items())]
            section.table(["Condition", "Count", "Time in all"], counts, caption)
    return section


def model(stay: Stay) -> Section:
    section = Section("model", "Model")
    notes = stay.noted(Kind.MODEL)
    rows: list[list[object]] = []
    for note in notes:
        if note.get("change") == "loaded":
            digest = str(note.get("sha256"))[:16]
            row = [note.get("version"), f"{note.get('provenance')} infants", digest]
            if not rows or rows[-1][1:] != row:
                rows.append([clock_text(note["t"]), *row])
    section.table(["In use from", "Version", "Trained on", "SHA-256 begins"], rows, "Bundles")
    if "simulated" in _provenance(stay):
        section.text("A model trained on simulated infants has no proven skill on real ones.")
    changes = defaultdict(list)
    for note in notes:
        if note.get("change") != "loaded":
            what = str(note.get("change")).replace("_", " ")
            what += "".join(f": {note[key]}" for key in ("verdict", "text") if key in note)
            changes[str(note.get("model")), what].append(note["t"])
    if changes:
        rows = [
            [*key, len(t_s), clock_text(t_s[0]), clock_text(t_s[-1])]
            for key, t_s in changes.items()
        ]
        section.table(["Part", "Change", "Count", "First", "Last"], rows, "Changes during the stay")
    return section


def _provenance(stay: Stay) -> str:
    loaded = [note for note in stay.noted(Kind.MODEL) if note.get("change") == "loaded"]
    marks = {str(note.get("provenance")) for note in loaded}
    return " and ".join(sorted(marks)) or "unknown"


def _total(stretches: Sequence[Stretch]) -> str:
    return clock_text(sum(each.length_s for each in stretches))


def _known(value: float) -> str:
    return shown(value, ".0f") if value >= 0 else ""
