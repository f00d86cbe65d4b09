"""The one status dictionary, from which `cotside status`, the page and the metrics are made."""

from dataclasses import asdict

from edge.config import Config
from edge.policy import Policy
from edge.service.status import Status
from edge.service.stay import LiveStay
from edge.stay.settings import software_version
from edge.stay.summary import Totals
from edge.study.blinding import blinded
from hal.intellivue import MonitorSource, advice
from models.bundle import Bundle


def stay_status(stay: LiveStay, source: MonitorSource, config: Config) -> Status:
    status = {
        "state": "streaming" if stay.streaming else "waiting",
        **stay.journal.totals.to_json(),
        **stay.describe(),
        **stay.policy.status(),
        "infant_in_doubt": stay.infant_check.doubt if stay.streaming else None,
        "care_left_s": round(stay.care_left_s, 1),
        "risk": stay.pipeline.forecasts.risks(),
        "link": _link(source),
    }
    return shown_at_the_cot(status, config)


def empty_status(
    source: MonitorSource, config: Config, bundle: Bundle, monitor_in_use: bool
) -> Status:
    """The fields of a stay's status, with nothing of the last infant in them."""
    status = {
        "state": "empty",
        **Totals().to_json(),
        **Policy(config.mode, config.alarms, config.mattress).status(),
        **dict.fromkeys(("stay", "infant", "infant_in_doubt", "clock")),
        "source": "service",
        "cot": config.cot,
        "software": software_version(),
        "running": True,
        "outputs": config.outputs.driver,
        "mode": config.mode,
        "model": bundle.describe(),
        "forecasts": {},
        "care_left_s": 0.0,
        "risk": {},
        "link": _link(source),
        "monitor_in_use": monitor_in_use,
    }
    return shown_at_the_cot(status, config)


def shown_at_the_cot(status: Status, config: Config) -> Status:
    """Never the seed or the next arm and, in a blinded study, nothing that tells the arm."""
    study = config.study
    if study.blind:
        return blinded(status, study.design)
    return {**status, "study": {"design": study.design, "blind": False}}


def _link(source: MonitorSource) -> Status:
    fault = source.fault
    return {"fault": fault, "advice": fault and advice(fault), **asdict(source.statistics)}
