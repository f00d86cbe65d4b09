"""The coupled hidden semi-Markov model and its forward recursion (Montazeri 2021, section 2.1).

Each chain rests in a state for 1 to D samples and then moves, perhaps to the same state. Where it
moves depends on its own state and on what the past says of the other chains' states. One chain
that emits every channel is an HSMM, D = 1 makes a CHMM, and both together an HMM.

Departures:
- The product of equations 1 and 5 is normalised over the state entered.
- A sequence's score is its likelihood over all paths. Equation 13 takes the emissions along one.
- An unknown (NaN) sample is evidence for no state.

Inside, the sequences lie along the last axis, which is what makes numpy quick on small models.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.arrays import Arrays, Floats, take
from models.errors import ModelError

# No weight may be smaller, so that no sequence is impossible and no product underflows.
LEAST = 1e-12


class Step(NamedTuple):
    """The forward variables at one sample. Each is (chain, state, sequence) unless noted."""

    entering: Floats  # P(a rest in this state begins now | earlier samples)
    predicted: Floats  # (rest left - 1, chain, state, sequence), given earlier samples
    surprise: Floats  # what this sample multiplies `predicted` by: equation 6
    belief: Floats  # P(state | samples so far)
    pull: Floats  # the other chains' weight on entering this state next
    log_density: Floats  # (chain, sequence), of this sample given earlier ones


@dataclass(frozen=True, eq=False)
class Chsmm:
    """Sequences are (sequence, time, channel), and the chains share the channels out in order."""

    initial: Floats  # (chain, state)
    coupling: Floats  # (from chain, to chain, from state, to state)
    rests: Floats  # (chain, state, samples - 1)
    means: Floats  # (chain, state, channel of that chain)
    variances: Floats

    @property
    def chains(self) -> int:
        return self.initial.shape[0]

    @property
    def states(self) -> int:
        return self.initial.shape[1]

    @property
    def free_parameters(self) -> int:
        choices = self.chains * (1 + self.chains * self.states) * (self.states - 1)
        return choices + self.rests[..., 1:].size + 2 * self.means.size

    @cached_property
    def own(self) -> Floats:
        """Each chain's weights on its own moves: (chain, from state, to state)."""
        return self.coupling[np.diag_indices(self.chains)]

    def by_chain(self, sequences: Floats) -> Floats:
        """The sequences as (time, chain, channel of that chain, sequence)."""
        count, length, _ = sequences.shape
        return sequences.transpose(1, 2, 0).reshape(length, self.chains, self.means.shape[2], count)

    def pulls(self, belief: Floats) -> Floats:
        """Each chain's factor in equation 5: (from chain, to chain, state, sequence)."""
        factors = self.coupling.swapaxes(2, 3) @ belief[:, None]
        factors.reshape(self.chains**2, *belief.shape[1:])[:: self.chains + 1] = 1
        return factors

    def moved(self, leaving: Floats, pull: Floats) -> Floats:
        """Where the probability that leaves each state goes."""
        return pull * (self.own.swapaxes(1, 2) @ (leaving / (self.own @ pull)))

    def forward(self, sequences: Floats) -> Iterator[Step]:
        rests = self.rests.transpose(2, 0, 1)[..., None]
        entering = np.repeat(self.initial[..., None], len(sequences), axis=-1)
        predicted = rests * entering
        for density, log_scale in zip(*self._densities(sequences), strict=True):
            joint = predicted.sum(axis=0) * density
            total = joint.sum(axis=1, keepdims=True)
            surprise, belief = density / total, joint / total
            pull = self.pulls(belief).prod(axis=0)
            log_density = np.log(total[:, 0]) + log_scale
            yield Step(entering, predicted, surprise, belief, pull, log_density)
            filtered = predicted * surprise
            entering = self.moved(filtered[0], pull)
            predicted = rests * entering
            predicted[:-1] += filtered[1:]

    def log_likelihoods(self, sequences: Floats) -> Floats:
        """(sequence, chain). A row's sum is the log-likelihood of that sequence."""
        return np.sum([step.log_density for step in self.forward(sequences)], axis=0).T

    def _densities(self, sequences: Floats) -> tuple[Floats, Floats]:
        """Emission densities as shares of the likeliest state's, and the log of that one."""
        samples = np.ascontiguousarray(self.by_chain(sequences))[:, :, None]
        means, variances = self.means[..., None], self.variances[..., None]
        terms = (samples - means) ** 2 / variances + np.log(2 * np.pi * variances)
        logs = -0.5 * np.where(np.isnan(samples), 0, terms).sum(axis=3)
        highest = logs.max(axis=2, keepdims=True)
        return np.exp(logs - highest), highest[:, :, 0]

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        names = ("initial", "coupling", "rests", "means", "variances")
        return {name: getattr(self, name) for name in names}

    @classmethod
    def from_arrays(cls, arrays: Arrays, chains: int) -> "Chsmm":
        """A model with one channel for each of `chains`."""
        states = take(arrays, "initial", (chains, None)).shape[1]
        shapes: dict[str, tuple[int | None, ...]] = {
            "initial": (chains, states),
            "coupling": (chains, chains, states, states),
            "rests": (chains, states, None),
            "means": (chains, states, 1),
            "variances": (chains, states, 1),
        }
        found = {name: take(arrays, name, shape).astype(float) for name, shape in shapes.items()}
        for name, values in found.items():
            low = -1 / LEAST if name == "means" else LEAST
            if not ((values >= low) & (values <= 1 / LEAST)).all():
                raise ModelError(f"the parameter {name} must lie between {low:g} and {1 / LEAST:g}")
        for name in ("initial", "rests"):
            if not np.allclose(found[name].sum(axis=-1), 1):
                raise ModelError(f"the probabilities in the parameter {name} do not add up to 1")
        return cls(**found)
