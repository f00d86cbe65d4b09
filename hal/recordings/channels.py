"""Which channel a signal's name stands for, by the words that people and devices put in it."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache

from hal.blocks import Channel

WAVE_CHANNELS = frozenset({Channel.ECG, Channel.PPG, Channel.RESP})
# A slower "RESP" is the breathing rate.
SLOWEST_WAVE_HZ = 5.0
LEAVE_OUT = "none"


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ECG = _set("ecg ekg electrocardiogram")
_LEADS = _set(
    "i ii iii avr avl avf v v1 v2 v3 v4 v5 v6 mcl mcl1 mcl2 mcl3 mcl4 mcl5 mcl6 mli mlii mliii"
)
_PLETH = _set("ppg pleth bvp") | {
    f"{photo}plethysmo{ending}"
    for photo in ("", "photo")
    for ending in ("", "gram", "graph", "graphy")
}
_BREATH = _set("resp rsp respiration respiratory breathing impedance imped airflow")
_ABDOMEN = _set("abd abdo abdomen abdominal")
_CHEST = _set("chest thor tho thorax thoracic ribcage rcg tthor")
_AIRFLOW = _set("flow airflow nasal oral oro thermistor")
_SATURATION = _set("spo2 sp02 sao2 osat sat sats o2sat saturation")
_OXIMETER = _set("ox oxim oximeter oximetry")
_PULSE = _set("pulse puls pr")
_RATE = _set("rate bpm freq frequency")
_WAVE = _set("wave waves waveform waveforms wav")
_PRE_DUCTAL, _POST_DUCTAL = _set("pre preductal rh"), _set("post postductal foot toe leg")
_RIGHT, _LEFT = _set("right r"), _set("left l")
_TYPES = _ECG | _PLETH | _BREATH | _ABDOMEN | _CHEST | _SATURATION | _PULSE | _set("hr heart lead")
# These say nothing against a name.
_HARMLESS = _set(
    "nom mdc elec potl card beat o2 oxygen blood art ductal hand wrist finger ear probe sensor "
    "belt band effort res imp rip raw filtered clean signal value data ir ch channel perc pct "
    "percent ml monitor infant baby neonatal care rr"
)
# These name something about a signal, or another signal altogether.
_OTHER = _set(
    "alarm alarms alert limit limits lim low lo high hi min max upper lower target set setting "
    "threshold quality sqi siq iq status state flag flags valid validity invalid confidence "
    "artifact artefact noise event events annotation annotations label labels marker peak peaks "
    "count cnt index idx time times timestamp t fs srate sampling unit units gain scale offset "
    "source mode type id st qt qtc qrs pvc vpc ampl amplitude interval intervals ibi hrv "
    "variability sd std var diff delta perf perfusion pi pvi press pressure abp nibp nbp bp "
    "ven venous cerebral regional tissue eeg emg eog temp temperature co2 etco2 fio2 vent "
    "ventilator tidal volume fetal maternal mother off rhythm transit ptt"
)
_KNOWN = _TYPES | _LEADS | _AIRFLOW | _OXIMETER | _RATE | _WAVE | _HARMLESS
_KNOWN |= _PRE_DUCTAL | _POST_DUCTAL | _RIGHT | _LEFT
_WORD = re.compile("|".join([*sorted(_KNOWN | _OTHER, key=lambda w: (-len(w), w)), r"\d+"]))
_CAPITAL = re.compile(r"(?<=[a-z\d])(?=[A-Z][a-z])|(?<=[a-z]{2})(?=[A-Z])")
_UNIT_SUFFIX = re.compile(
    r"\s?[(\[]([^()\[\]]*)[)\]]$|[\s_/-]([muµμ]v|volts?|bpm|ohms?|pct|%|(?<=/)v|(?<=/)min)$", re.I
)
_LONGEST_NAME = 200
# Philips ends a label in "pr" or "po" for the probe's site. "SpO2 PR" is a pulse rate.
_SPELLINGS = (
    (re.compile(r"(?i:(?<![a-z])(s[pa])[ _.-]?o[ _.-]?2)"), r"\1o2"),
    (re.compile(r"(?i:plth)"), "pleth"),
    (re.compile(r"(?i:(?<=o2)|(?<=pleth))pr(?![a-zA-Z])"), " pre"),
    (re.compile(r"(?i:(?:(?<=o2)|(?<=pleth))po(?![a-z]))"), " post"),
    (re.compile(r"(?<=\b[A-Z])\.(?=[A-Z]\b)"), ""),
)


@dataclass(frozen=True)
class Match:
    channel: Channel
    rank: tuple[int, ...]  # the lowest is read
    sure: bool  # every word of the name is known


def plain(name: str) -> str:
    """A name without case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def split_unit(heading: str) -> tuple[str, str]:
    """'ECG (mV)' and 'ecg_mv' as a name and a unit. 'ECG (II)' and 'SpO2 (pre)' have no unit."""
    found = _UNIT_SUFFIX.search(heading) if len(heading) <= _LONGEST_NAME else None
    if not found or not found.start():
        return heading, ""
    unit = (found[1] or found[2] or "").strip()
    telling = (_KNOWN | _OTHER) - _set("v l r bpm min pct perc percent raw unit units count")
    if telling.intersection(words(unit)) and "/" not in unit:
        return heading, ""
    return heading[: found.start()].rstrip(" _"), unit


def words(name: str) -> list[str]:
    """'SpO2_preDuctal' and 'spo2preductal' alike are cut into the words that we know."""
    found = []
    for run in re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", name)):
        found += _known_words(run) or [
            word for part in _CAPITAL.split(run) for word in _known_words(part) or [part.casefold()]
        ]
    return found


def _known_words(run: str) -> list[str]:
    parts = _WORD.findall(run.casefold())
    # Short words would spell anything, so they count only at the ends of a run.
    whole = "".join(parts) == run.casefold() and all(len(part) > 1 for part in parts[:-1])
    return parts if whole and (len(parts) == 1 or _TYPES.intersection(parts)) else []


@lru_cache(maxsize=4096)
def match_name(name: str) -> Match | None:
    if len(name) > _LONGEST_NAME:
        return None
    # VitalRecorder puts the device before a slash, and HDF5 the group.
    place, _, own = split_unit(name)[0].rpartition("/")
    before = words(place)
    if _OTHER.intersection(before):
        return None
    if re.fullmatch(r"SPO2[-_]R(ATE)?", own):  # GE's name for the oximeter's rate
        return Match(Channel.PULSE, (0, 2, 0), sure=True)
    for spelling, usual in _SPELLINGS:
        own = spelling.sub(usual, own)
    return _match([*(word for word in before if word in _KNOWN - {"care"}), *words(own)])


def _match(ordered: list[str]) -> Match | None:
    said = frozenset(word for word in ordered if not word.isdigit())
    sure = said <= _KNOWN
    channel = None if said & _OTHER else _channel(said, ordered, sure)
    if channel is None:
        return None
    if channel is Channel.ECG:
        return Match(channel, (not sure, not said & {"ii", "mlii"}), sure)
    numbered = any(word.isdigit() for word in ordered)
    if channel is Channel.RESP:
        belts = [bool(said & sensor) for sensor in (_AIRFLOW, _CHEST, _ABDOMEN)]
        return Match(channel, (not sure, *belts, numbered), sure)
    if channel is Channel.HEART_RATE:
        return Match(channel, (not sure, numbered, not said & _ECG, "hr" not in said), sure)
    spelling = not said & {"spo2", "sat", "pulse", "puls", "pleth", "ppg"}
    return Match(channel, (not sure, _probe(said), 2 * numbered + spelling), sure)


def _channel(said: frozenset[str], ordered: list[str], sure: bool) -> Channel | None:
    rate, wave = bool(said & _RATE), bool(said & _WAVE)
    oximeter = said & (_SATURATION | _PLETH | _OXIMETER)
    if "rr" in said:  # a rate or an interval, except among GE's waves
        return Channel.RESP if wave and sure else None
    if said & _BREATH or (said & (_ABDOMEN | _CHEST) and sure and not said & (_ECG | _LEADS)):
        return None if rate else Channel.RESP
    if "hr" in said or (rate and said & (_ECG | {"heart"})):
        return Channel.PULSE if oximeter or said & _PULSE else Channel.HEART_RATE
    if (rate and oximeter) or (said & _PULSE and not said & (_OXIMETER | _ECG)):
        return Channel.PPG if wave else Channel.PULSE
    if oximeter:
        # PLETH_SPO2 is the saturation, and 'SpO2 pleth' the wave.
        last = [word for word in ordered if word in _SATURATION | _PLETH][-1:]
        if wave or _PLETH.intersection(last):
            return Channel.PPG
        return Channel.SPO2 if last or said & _PULSE else None
    if said & _ECG or (said & _LEADS and said <= _LEADS | _WAVE | _HARMLESS | {"lead"}):
        return None if said & _PULSE else Channel.ECG
    return Channel.CARE if "care" in said and sure else None


def _probe(said: frozenset[str]) -> int:
    """The live link's order: the brain gets pre-ductal blood, as the right hand does."""
    for sites, rank in ((_PRE_DUCTAL, 0), (_POST_DUCTAL, 4), (_RIGHT, 1), (_LEFT, 3)):
        if said & sites:
            return rank
    return 2


def usual_channel(name: str) -> Channel | None:
    found = match_name(name)
    return found.channel if found else None


def same_name(name: str, wanted: str) -> bool:
    bare = split_unit(name)[0]
    forms = plain(name), plain(bare), plain(bare.rpartition("/")[2])
    return name == wanted or (plain(wanted) in forms and bool(plain(wanted)))


def channel_of(name: str, names: Mapping[Channel, str]) -> Channel | None:
    """What a signal could be read as, given the user's `names`. A reader may skip the others."""
    for channel, wanted in names.items():
        if same_name(name, wanted) or same_name(name, wanted.rpartition(":")[2]):
            return channel
    usual = usual_channel(name)
    return None if usual in names else usual


def numbered(names: Iterable[str]) -> list[str]:
    """The second of two signals named SpO2 becomes SpO2#2, so that it can be asked for."""
    seen: Counter[str] = Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 or not name else f"{name}#{seen[name]}")
    return unique
