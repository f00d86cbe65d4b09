import numpy as np
import pytest
from sklearn.mixture import GaussianMixture

from models.apnea.mixtures import Sample


@pytest.mark.parametrize("components", [1, 2, 3])
def test_each_mixture_of_a_batch_follows_scikit_learn_from_the_same_start(components):
    rng = np.random.default_rng(components)
    rows = rng.normal(size=(900, 8)) * rng.choice([0.4, 1.3], (900, 1)) + rng.choice(2, (900, 1))
    rows[:300, 5:] = 0  # as when there is no movement
    sample, used = Sample(rows), rng.random((3, 900)) < 0.8
    start = sample.start(used, components, 0.01, rng)
    fitted = sample.fit(start, used, 0.01)
    for index, seen in enumerate(used):
        peer = GaussianMixture(
            components,
            reg_covar=0.01,
            weights_init=start.weights[index],
            means_init=start.means[index],
            precisions_init=start.whiteners[index].swapaxes(1, 2) @ start.whiteners[index],
        ).fit(rows[seen])
        assert fitted.means[index] == pytest.approx(peer.means_, abs=1e-3)
        found = sample.log_likelihood(fitted)[index]
        assert found == pytest.approx(peer.score_samples(rows), abs=5e-3)
