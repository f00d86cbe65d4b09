"""A trial's result in words, and as a page."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from matplotlib.figure import Figure

from calibration.pages import Section, render_page
from calibration.trial.outcomes import OUTCOMES

Result = Mapping[str, Any]
FEW_INFANTS = 5
AXIS = (1 / 16, 16)
ARMS = {"continuous": "Mattress on", "forecast": "Mattress on a warning", "off": "Mattress off"}
ORIGINS = {
    "simulated": "The infants were simulated. This shows the machinery, and nothing of real ones.",
    "replay": "These are replays, in which no mattress ran. The true ratio is 1.",
}
HEADER = ("", "With the mattress", "Without", "Rate ratio (95% interval)")


def headline(result: Result) -> str:
    interval = result["interval"]
    if interval is None:
        verdict = "There are too few events to tell."
    elif interval[1] < 1:
        verdict = "Events were fewer with the mattress."
    elif interval[0] > 1:
        verdict = "Events were MORE frequent with the mattress."
    else:
        verdict = "The interval includes no effect."
    return (
        f"{OUTCOMES[result['outcome']].words}, by intention to treat: rate ratio "
        f"{_ratio(result)}. With the mattress, {_rate(result['treated'])}; without, "
        f"{_rate(result['untreated'])}. {verdict}"
    )


def notices(result: Result) -> list[str]:
    found = [ORIGINS[result["origin"]]] if result["origin"] in ORIGINS else []
    if result["infants"] == 1:
        found.append("There is one infant, so the interval speaks of that infant alone.")
    elif result["infants"] < FEW_INFANTS:
        found.append(f"With {result['infants']} infants the interval is bound to be wide.")
    if stays := result["exclusions"]["stays"]:
        found.append(f"Stays left out: {len(stays)}. See the exclusions.")
    if result["deviations"]:
        found.append(f"Deviations from the protocol: {len(result['deviations'])}.")
    return found


def trial_page(result: Result) -> str:
    parts = (_primary, _secondary, _dose, _carry_over, _exclusions, _deviations, _protocol)
    return render_page("Trial result", notices(result), [part(result) for part in parts])


def _primary(result: Result) -> Section:
    section = Section("primary", "Result")
    section.text(headline(result))
    section.text(
        f"Design: {result['design']}. Infants: {result['infants']}. Stays: {result['stays']}. "
        "Each period counts in the arm that it was allocated, whether or not the mattress ran. "
        "Infants are compared with themselves, over the time in which an event could be seen."
    )
    named = [(each["infant"], each) for each in result["by_infant"]] + [("All infants", result)]
    section.figure(_forest(named), "Rate ratio by infant, with 95% intervals")
    section.table(HEADER, [_row(*each) for each in named])
    return section


def _secondary(result: Result) -> Section:
    section = Section("secondary", "Other outcomes")
    section.text("These intervals make no allowance for the number of comparisons.")
    others = (name for name in OUTCOMES if name != result["outcome"])
    rows = [_row(OUTCOMES[name].words, result["outcomes"][name]) for name in others]
    rows.append(_row("Seconds under 80% SpO2", result["spo2_under_80_s"]))
    rows += [
        _row(f"Primary outcome: {ARMS[a].lower()}", r) for a, r in result["other_arms"].items()
    ]
    section.table(HEADER, rows)
    return section


def _dose(result: Result) -> Section:
    section = Section("dose", "Dose delivered")
    section.text(
        "Care, alarms, faults and the mattress's limits all hold in a trial. Whatever they "
        "withhold draws the ratio towards 1."
    )
    header = ("Arm", "Periods", "With a run", "Allocated, h", "Mattress on, h", "Of the time, %")
    section.table(header, _by_arm(result["dose"]))
    return section


def _carry_over(result: Result) -> Section:
    section = Section("carry_over", "Carry-over")
    section.text(
        "Untreated periods, by the period before them. A ratio under 1 means that the effect "
        "outlasts the washout, and so that the result understates it."
    )
    header = ("", "After the mattress", "After none", HEADER[-1])
    section.table(header, [_row("Primary outcome", result["carry_over"])])
    return section


def _exclusions(result: Result) -> Section:
    section, left = Section("exclusions", "Exclusions"), result["exclusions"]
    header = ("Arm", "Periods with no usable signal", "Events reviewed as artifact")
    section.table(header, _by_arm(left["by_arm"]))
    if result["design"] == "crossover":
        missed = left["periods_while_the_box_was_off"]
        section.text(f"Periods that passed while a box was not running: {missed}.")
    if left["stays"]:
        section.table(("Stay left out", "Reason"), [list(each.values()) for each in left["stays"]])
    else:
        section.text("No stay was left out.")
    return section


def _deviations(result: Result) -> Section:
    section = Section("deviations", "Deviations")
    rows = [
        (d["infant"], d["stay"], f"{d['t'] / 3600:.1f}", d["text"]) for d in result["deviations"]
    ]
    if rows:
        section.table(("Infant", "Stay", "Hours into it", "What happened"), rows)
    else:
        section.text("None. Every allocation was rebuilt from its seed, and agrees with the log.")
    return section


def _protocol(result: Result) -> Section:
    section = Section("protocol", "Protocol")
    section.text("; ".join(f"{key} = {value}" for key, value in result["protocol"].items()))
    return section


def _by_arm(figures: Mapping[str, Mapping[str, Any]]) -> list[list[object]]:
    return [
        [ARMS.get(arm, arm), *("-" if value is None else value for value in each.values())]
        for arm, each in figures.items()
    ]


def _row(name: str, compared: Result) -> tuple[str, ...]:
    return name, _rate(compared["treated"]), _rate(compared["untreated"]), _ratio(compared)


def _rate(totals: Result) -> str:
    events, hours = totals["events"], totals["hours"]
    return f"{events} in {hours:.1f} h ({events / hours:.2f} an hour)" if hours else "not assessed"


def _ratio(compared: Result) -> str:
    if compared["rate_ratio"] is None:
        return "unknown"
    bounds = "{:.2f} to {:.2f}".format(*compared["interval"]) if compared["interval"] else None
    return f"{compared['rate_ratio']:.2f} ({bounds or 'no interval'})"


def _forest(named: Sequence[tuple[str, Result]]) -> Figure:
    figure = Figure(figsize=(7.5, 1.2 + 0.28 * len(named)), layout="constrained")
    axes = figure.subplots()
    for place, (_, compared) in enumerate(named):
        overall = place == len(named) - 1
        colour = "#b3261e" if overall else "#1b4f8a"
        if compared["rate_ratio"] is None:
            axes.text(1.05, place, "too few events", va="center", fontsize=8, color="#57606a")
            continue
        low, high, point = (
            min(max(value, AXIS[0]), AXIS[1])
            for value in (*(compared["interval"] or AXIS), compared["rate_ratio"])
        )
        axes.plot([low, high], [place, place], color=colour)
        axes.plot(point, place, "D" if overall else "s", color=colour, clip_on=False)
    axes.axvline(1, color="#57606a", linewidth=0.8)
    axes.set(xscale="log", xlim=AXIS, ylim=(len(named) - 0.4, -0.6))
    ticks = [2.0**power for power in range(-4, 5)]
    axes.set_xticks(ticks, [str(Fraction(tick)) for tick in ticks])
    axes.minorticks_off()
    axes.set_yticks(range(len(named)), [name for name, _ in named], parse_math=False)
    axes.set_xlabel("\u2190 fewer events with the mattress          more events \u2192")
    return figure
