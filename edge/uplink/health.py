"""What the ward is told of a box, every few seconds. Only what is named here is sent."""

import shutil
from collections import deque
from contextlib import suppress

from edge.config import Config
from edge.service.status import Status, ask, is_frozen
from edge.stay.settings import software_version
from edge.uplink.messages import Message
from hal.clock import SystemClock

OF_THE_SERVICE = (
    "stay",
    "infant",
    "infant_in_doubt",
    "monitor_in_use",
    "mode",
    "simulated",
    "outputs",
    "alarms",
    "silence_left_s",
    "care_left_s",
    "software",
    "model",
    "study",
)
SIGNALS = ("ecg", "resp", "ppg", "spo2")
QUALITY_REPORTS = 60  # signal quality is over this many of the latest


class Health:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._clock = SystemClock()
        self._earlier: deque[Status] = deque(maxlen=QUALITY_REPORTS)

    def report(self) -> Message:
        self._clock.refresh()
        now = self._clock.read()
        return {
            "cot": self._config.cot,
            "software": software_version(),
            "clock": {"unix_s": now.unix_s, "zone": now.zone, "synchronised": now.synchronised},
            "disk_free_mb": self._disk_free_mb(),
            **self._of_the_service(),
        }

    def _of_the_service(self) -> Message:
        try:
            status = ask(self._config.state_dir)
        except TimeoutError:
            return {"service": "frozen"}
        if status is None:
            return {"service": "stopped"}
        if is_frozen(status):
            return {"service": "frozen"}
        told = {name: status[name] for name in OF_THE_SERVICE if name in status}
        if "mattress" in status and not self._config.study.blind:
            told["mattress_on"] = status["mattress"]["on"]
        return {"service": status["state"], **told, "usable_pct": self._usable_pct(status)}

    def _usable_pct(self, status: Status) -> dict[str, int] | None:
        if status["state"] != "streaming":
            return None
        if self._earlier and self._earlier[0]["stay"] != status["stay"]:
            self._earlier.clear()
        self._earlier.append({key: status[key] for key in ("stay", "duration_s", "usable_s")})
        first = self._earlier[0]
        if (span_s := status["duration_s"] - first["duration_s"]) <= 0:
            return None
        gained_s = (status["usable_s"].get(n, 0) - first["usable_s"].get(n, 0) for n in SIGNALS)
        shares = (min(max(round(100 * each_s / span_s), 0), 100) for each_s in gained_s)
        return dict(zip(SIGNALS, shares, strict=True))

    def _disk_free_mb(self) -> int | None:
        with suppress(OSError):
            return shutil.disk_usage(self._config.state_dir).free // 10**6
        return None
