"""Every condition that the alarm and mattress policy can be told of."""

from enum import StrEnum


class Condition(StrEnum):
    # Measured on the infant. A severe condition holds together with its plain one.
    ASYSTOLE = "asystole"
    APNEA = "apnea"
    APNEA_SEVERE = "apnea_severe"
    BRADYCARDIA = "bradycardia"
    BRADYCARDIA_SEVERE = "bradycardia_severe"
    DESATURATION = "desaturation"
    DESATURATION_SEVERE = "desaturation_severe"

    # A measured alarm's signal was lost, or the box restarted, before its event was seen to end.
    UNRESOLVED = "event_unresolved"
    UNRESOLVED_SEVERE = "event_unresolved_severe"

    # Raised only by a forecast that has earned its outputs.
    FORECAST = "forecast"

    # A signal that cannot be used.
    ECG_SIGNAL = "ecg_signal"
    RESP_SIGNAL = "resp_signal"
    PPG_SIGNAL = "ppg_signal"
    SPO2_SIGNAL = "spo2_signal"

    # The monitor link, by the names of hal.blocks.LinkFault.
    LINK_NO_DEVICE = "link_no_device"
    LINK_NO_PERMISSION = "link_no_permission"
    LINK_NO_BYTES = "link_no_bytes"
    LINK_NO_FRAMES = "link_no_frames"
    LINK_REFUSED = "link_refused"
    LINK_NO_WAVES = "link_no_waves"
    LINK_LOST = "link_lost"
    LINK_UNSTABLE = "link_unstable"
    MONITOR_STANDBY = "monitor_standby"
    MONITOR_DEMO_MODE = "monitor_demo_mode"

    # The infant on the monitor may not be the one who was admitted.
    INFANT_UNCONFIRMED = "infant_unconfirmed"

    # The box itself.
    FORECAST_FAULT = "forecast_fault"
    STALE_MODEL = "stale_model"
    AUDIO_FAULT = "audio_fault"
    OUTPUT_FAULT = "output_fault"
    DISK_FAULT = "disk_fault"
    OVERHEATED = "overheated"
    UNDER_VOLTAGE = "under_voltage"
    LATE_LOOP = "late_loop"


MEASURED = frozenset(
    {
        Condition.ASYSTOLE,
        Condition.APNEA,
        Condition.APNEA_SEVERE,
        Condition.BRADYCARDIA,
        Condition.BRADYCARDIA_SEVERE,
        Condition.DESATURATION,
        Condition.DESATURATION_SEVERE,
    }
)
