"""Where simulators fail, as opposed to how often they fail by chance."""

from itertools import product

import numpy as np
import torch
from torch import Tensor

from cages_dist.core.space import Array
from cages_dist.search.history import TARGET, History, Indices
from cages_dist.search.models.covariance import Covariance, Term, join
from cages_dist.search.models.posterior import Posterior

WINDOW = 80
# Place explains the failures only if it is this much more probable than chance, in nats.
EVIDENCE = 2.0


class FailureModel:
    """A GP regression of failure on (x, source) around a point, if failures cluster there."""

    def __init__(self, posterior: Posterior) -> None:
        self._posterior = posterior
        self._weights = posterior.weights()

    def risk(self, inputs: Tensor) -> Tensor:
        """Roughly the probability (m,) of failure at inputs (m, d + 1)."""
        return self._posterior.prior(inputs, self._posterior.inputs) @ self._weights

    def target_risk(self, x: Array) -> tuple[float, Array]:
        """The target's risk at one point (d,), and its gradient (d,)."""
        point, posterior = torch.tensor(x), self._posterior
        slope = self._weights @ posterior.prior.with_gradient(point, posterior.inputs)
        return float(self.risk(join(point[None], TARGET))), slope.numpy()


def success_rates(history: History) -> Array:
    """The share (M,) of each source's recent evaluations that worked, as if two more had."""
    source, ok = history.source[-WINDOW:], history.ok[-WINDOW:]
    sources = len(history.source_index)
    return (2 + np.bincount(source, ok, sources)) / (2 + np.bincount(source, None, sources))


def failure_model(history: History, centre: Array, unusable: Indices) -> FailureModel | None:
    """None where nothing fails near `centre` (d,), or where chance explains it as well.

    The rows `unusable` count as failures too.
    """
    bad = ~history.ok
    bad[unusable] = True
    if not bad.any():
        return None
    distance = np.linalg.norm(history.x - centre, axis=1)
    rows = distance.argsort(kind="stable")[:WINDOW]
    failed = torch.tensor(bad[rows], dtype=torch.float64)
    if failed.sum() < 2 or failed.all():
        return None
    inputs = join(torch.tensor(history.x[rows]), torch.tensor(history.source[rows]))
    variance, extent = float(failed.var()), max(float(distance[rows].mean()), 1e-9)
    own = torch.eye(len(history.source_index), dtype=torch.float64)

    def regression(share: float, lengthscale: float, common: float) -> Posterior:
        """`share` of the variance depends on place, and `common` of that on no source."""
        coupling = 2 * share * variance * (common + (1 - common) * own)
        term = Term(coupling, torch.full((len(own), len(centre)), lengthscale, dtype=own.dtype))
        noise = torch.full_like(failed, (1 - share) * variance)
        return Posterior(Covariance((term,), variance * own), inputs, failed, noise)

    settings = product((0.5, 0.85), (0.3 * extent, extent), (0.0, 0.9))
    best = min((regression(*each) for each in settings), key=Posterior.neg_log_likelihood)
    by_chance = regression(0.0, extent, 0.0).neg_log_likelihood()
    return FailureModel(best) if best.neg_log_likelihood() < by_chance - EVIDENCE else None
