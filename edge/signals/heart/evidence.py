"""Whether one peak is a beat.

    evidence = size^2 x clarity x (timing x sharpness x likeness)^3

Clarity is the peak's height over the background. The others run up to 1, which is a beat that is
as high as the template, is due by the rhythm, is as sharp as a QRS and has the template's shape.
So a beat may fall short in one respect, or a little in several. The powers are those of a
logistic regression on labelled peaks, rounded.
"""

from edge.signals.heart.peaks import Peak
from edge.signals.heart.template import Template

NEEDED = 0.04  # evidence, in a quiet ECG
REFRACTORY_S = 0.15
LONGEST_INTERVAL_S = 2.2  # a little under 30 a minute
QRS_SHARPNESS = 0.5  # or more
T_SHARPNESS, T_TIMING = 0.32, 0.7  # under both, a peak is a T wave at any size
LEAST_LIKENESS = 0.7  # an ectopic beat may have any shape
SMALL = 0.4  # a size under which a peak may be noise or a P wave
DISTINCT = 3.0  # the clarity that few peaks of noise reach
FLAT_LINE_MV = 0.025


def is_beat(peak: Peak, since_s: float, template: Template, caution: float) -> bool:
    """`since_s` counts from the last beat. `caution` multiplies the evidence that is needed."""
    if since_s < REFRACTORY_S or peak.height < FLAT_LINE_MV:
        return False
    size = peak.height / template.height
    if size < SMALL and not _may_be_small_beat(peak, since_s, template):
        return False
    timing = since_s / template.due_s
    if peak.sharpness < T_SHARPNESS and timing < T_TIMING:
        return False
    evidence = peak.clarity
    if size < 1:
        evidence *= size**2
    if timing < 1:
        evidence *= timing**3
    if peak.sharpness < QRS_SHARPNESS:
        evidence *= (peak.sharpness / QRS_SHARPNESS) ** 3
    needed = NEEDED * caution
    # Most peaks pass or fail whatever their shape, and are spared the comparison.
    return evidence * LEAST_LIKENESS**3 > needed or (
        evidence > needed and evidence * template.likeness(peak) ** 3 > needed
    )


def _may_be_small_beat(peak: Peak, since_s: float, template: Template) -> bool:
    """Neither noise nor P waves may hide an asystole, and one small wave must not end it."""
    return (
        peak.clarity > DISTINCT
        and since_s < LONGEST_INTERVAL_S
        and not template.may_be_p_wave(peak)
    )
