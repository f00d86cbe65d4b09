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
from functools import cached_property, reduce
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

    def pull(self, belief: Floats) -> Floats:
        """The product of those factors: (chain, state, sequence)."""
        factors = self._from_others @ belief.reshape(self.initial.size, belief.shape[-1])
        by_other = factors.reshape(self.chains - 1, *belief.shape)
        return reduce(np.multiply, by_other) if len(by_other) else np.ones_like(belief)

    @cached_property
    def _from_others(self) -> Floats:
        """A row for each other chain of each chain and state; a column for each chain and state."""
        chains, states = self.initial.shape
        weights = np.zeros((chains - 1, chains, states, chains, states))
        for other, to in np.ndindex(chains - 1, chains):
            source = (to + other + 1) % chains
            weights[other, to, :, source] = self.coupling[source, to].T
        return weights.reshape(-1, chains * states)

    def moved(self, leaving: Floats, pull: Floats) -> Floats:
        """Where the probability that leaves each state goes."""
        return pull * (self.own.swapaxes(1, 2) @ (leaving / (self.own @ pull)))

    def forward(self, sequences: Floats) -> Iterator[Step]:
        rests = self.rests.transpose(2, 0, 1)[..., None]
        entering = np.repeat(self.initial[..., None], len(sequences), axis=-1)
        predicted = rests * entering
        for density, log_scale in self._densities(sequences):
            joint = predicted.sum(axis=0) * density
            total = joint.sum(axis=1, keepdims=True)
            surprise, belief = density / total, joint / total
            pull = self.pull(belief)
            log_density = np.log(total[:, 0]) + log_scale
            yield Step(entering, predicted, surprise, belief, pull, log_density)
            filtered = predicted * surprise
            entering = self.moved(filtered[0], pull)
            predicted = rests * entering
            predicted[:-1] += filtered[1:]

    def log_likelihoods(self, sequences: Floats) -> Floats:
        """(sequence, chain). A row's sum is the log-likelihood of that sequence.

        The same recursion as `forward`, at half the cost. Rests are held by the sample at
        which they began, in a ring, so that nothing is moved as they age.
        """
        longest = self.rests.shape[-1]
        begun = np.zeros((self.chains, self.states, longest, len(sequences)))
        entering, logs = self.initial[..., None], np.zeros((self.chains, len(sequences)))
        for time, (density, log_scale) in enumerate(self._densities(sequences)):
            begun[:, :, time % longest] = entering
            lasting, ending = (self._by_age[time % longest] @ begun).transpose(2, 0, 1, 3)
            total = np.einsum("csn,csn->cn", lasting, density)
            logs += np.log(total) + log_scale
            density /= total[:, None]
            begun *= density[:, :, None]
            entering = self.moved(ending * density, self.pull(lasting * density))
        return logs.T

    @cached_property
    def _by_age(self) -> Floats:
        """That a rest lasts until now, and that it ends: (newest slot, chain, state, 2, slot)."""
        lasting = self.rests[..., ::-1].cumsum(axis=-1)[..., ::-1]
        slots = np.arange(self.rests.shape[-1])
        by_slot = np.stack([lasting, self.rests], axis=2)[..., slots[:, None] - slots]
        return np.moveaxis(by_slot, 3, 0).copy()

    def _densities(self, sequences: Floats) -> Iterator[tuple[Floats, Floats]]:
        """At each sample, emission densities as shares of the likeliest state's, and its log."""
        samples = np.ascontiguousarray(self.by_chain(sequences))
        known = ~np.isnan(samples)
        samples = np.where(known, samples, 0.0)
        # A Gaussian's log-density is linear in x squared, x and 1.
        terms = np.concatenate([samples * samples, samples, known], axis=2)
        means, variances = self.means, self.variances
        constants = -(means**2 / variances + np.log(2 * np.pi * variances)) / 2
        factors = np.concatenate([-0.5 / variances, means / variances, constants], axis=2)
        for each in terms:
            logs = factors @ each
            highest = logs.max(axis=1)
            logs -= highest[:, None]
            yield np.exp(logs, out=logs), highest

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
