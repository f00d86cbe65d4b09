"""Our EM beside scikit-learn's from the same start, and the cost of a refit at the paper's size.

The rows are the 31 features of simulated infants. Times are CPU seconds on one thread.
"""

import os
import resource
import time
from pathlib import Path

import numpy as np
from sklearn.mixture import GaussianMixture
from threadpoolctl import threadpool_limits

from benchmarks import cohort
from benchmarks.support import print_table
from calibration.apnea.frames import frames_of
from calibration.apnea.training import TrainingOptions, fit
from edge.forecast.apnea import refitters
from edge.forecast.apnea.frames import Frame
from edge.forecast.apnea.learner import Learner
from edge.forecast.apnea.refit import Job
from edge.forecast.apnea.refitters import ProcessRefitter
from edge.forecast.apnea.settings import LearningSettings
from edge.signals.types import Table
from models.apnea.ensemble import EnsembleSettings
from models.apnea.mixtures import MAX_ITERATIONS, TOLERANCE, Sample
from models.apnea.model import ApneaModel
from models.apnea.projection import Features, Form
from models.errors import ModelError

INTER_FRAMES, PRE_FRAMES = 280, 20
FULL_SIZE = EnsembleSettings(voters=50, mixtures_per_class=10, components=3)


def make_frames() -> tuple[ApneaModel, Table, Table]:
    """A donor, and the inter-apnea and pre-apnea frames that take the place of all of its own."""
    infants = cohort.infants(cohort.PLAIN)
    options = TrainingOptions(max_donors=1, max_pre_frames=PRE_FRAMES)
    frames = [frames_of(infant) for infant in infants]
    inter = np.concatenate([each.content[~each.pre] for each in frames])[:INTER_FRAMES]
    pre = np.concatenate([each.content[each.pre] for each in frames])[:PRE_FRAMES]
    return fit(infants, options), inter, pre


def race(rows: Features, mixtures: int, components: int) -> list[str]:
    ridge, used = FULL_SIZE.ridge, np.ones((mixtures, len(rows)), bool)
    start = Sample(rows).start(used, components, ridge, np.random.default_rng(0))
    began = time.process_time()
    sample = Sample(rows)
    fitted = sample.fit(start, used, ridge)
    ours_s = time.process_time() - began

    doubles = rows.astype(float)
    began = time.process_time()
    peers = [
        GaussianMixture(
            components,
            tol=TOLERANCE,
            reg_covar=ridge,
            max_iter=MAX_ITERATIONS,
            init_params="random_from_data",  # the cheapest; the start below overrides it
            weights_init=weights,
            means_init=means,
            precisions_init=whiteners.swapaxes(1, 2) @ whiteners,
        ).fit(doubles)
        for weights, means, whiteners in zip(
            start.weights, start.means, start.whiteners, strict=True
        )
    ]
    theirs_s = time.process_time() - began
    ours = sample.log_likelihood(fitted).mean(axis=1, dtype=float)
    gap = np.abs(ours - [peer.score(doubles) for peer in peers]).max()
    speed = [f"{ours_s:.3f}", f"{theirs_s:.3f}", f"{theirs_s / ours_s:.1f}"]
    return [str(mixtures), str(components), *speed, f"{ours.mean():.3f}", f"{gap:.0e}"]


def refit_in_child(
    model: ApneaModel, inter: Table, pre: Table, size: EnsembleSettings
) -> list[str]:
    """The whole refit as the box runs it: start-up, features, both forms, graphs and swap."""
    refitter = ProcessRefitter()
    settings = LearningSettings(max_inter_frames=INTER_FRAMES, timeout_s=3600, ensemble=size)
    learner = Learner(model, settings, refitter)
    for is_pre, frames in ((False, inter), (True, pre)):
        for content in frames:
            learner.learn(Frame(0, is_pre, content), warned=False, onset_s=None)
    learner.missed()
    began_s, resting_mb = children_cpu_s(), memory_mb(os.getpid())
    added_mb = step_s = 0.0
    while not learner.refits:
        before_s = time.thread_time()
        notes = learner.step()
        step_s = max(step_s, time.thread_time() - before_s)
        if errors := [note["error"] for note in notes if "error" in note]:
            raise ModelError(errors[0])
        child_mb = memory_mb(refitter.pid)  # None until the child runs code of its own
        added_mb = max(added_mb, child_mb + memory_mb(os.getpid()) - resting_mb)
        time.sleep(0.01)
    name = (
        f"{size.voters} x {2 * size.mixtures_per_class} x {size.components}, {size.max_iterations}"
    )
    return [name, f"{children_cpu_s() - began_s:.1f}", f"{added_mb:.0f}", f"{1000 * step_s:.1f}"]


def children_cpu_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def memory_mb(pid: int | None) -> float:
    """Resident now. Linux only."""
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    except OSError:
        return 0.0
    return pages * resource.getpagesize() / 1e6


def main() -> None:
    refitters.LOWEST_PRIORITY = os.nice(0)  # or another benchmark would starve the refit
    model, inter, pre = make_frames()
    donor = model.donors[0]
    frames = Job(donor.projection, donor.frames, inter, pre, FULL_SIZE, 0).frames()
    rows = frames.features[frames.known(Form.WITH_MOVEMENT)]
    print(f"{len(rows)} rows of {rows.shape[1]} features, from {len(frames.pre)} frames\n")
    header = ["Mixtures", "Components", "Ours (s)", "scikit-learn (s)", "Times as fast"]
    with threadpool_limits(1):
        races = [race(rows, *size) for size in ((10, 3), (12, 2), (1, 3))]
    print_table([*header, "Mean log-likelihood", "Largest difference"], races)
    print_table(
        [
            "Voters x mixtures x components, most iterations",
            "Refit (s)",
            "Memory added (MB)",
            "Longest step (ms)",
        ],
        [refit_in_child(model, inter, pre, size) for size in (EnsembleSettings(), FULL_SIZE)],
    )


if __name__ == "__main__":
    main()
