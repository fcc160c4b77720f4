"""The one GP behind the paper's method and its model-based baselines, and how they search it."""

import math
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import torch
from pydantic import Field
from scipy.optimize import Bounds, minimize
from torch import Tensor

from cages_dist.core.space import Array
from cages_dist.search.history import History
from cages_dist.search.models.covariance import join, split
from cages_dist.search.models.gp import SourceGP
from cages_dist.search.models.kernels import LatentKernel
from cages_dist.search.models.mixture import MixtureKernel
from cages_dist.search.strategies.planned import SAME_POINT, Queue

KernelName = Literal["mixture", "latent"]

# The paper models every evaluation. Keeping the nearest bounds the cubic cost of a long run.
MAX_POINTS = 400
# The authors' least noise variance, in standardised units.
NOISE_FLOOR = 1e-4
# Each fit goes on from the last, so a few Newton steps are enough.
FIT_STEPS = 5


class Fitted(Queue):
    """The last fit, from which the next one starts, and the history's length when it was made."""

    hyperparameters: list[float] = Field(default_factory=list)
    fitted: int = 0


class Surrogate:
    """A GP of the standardised loss, on the data nearest to `centre` (d,).

    Without a `kernel` it models the target alone. In the posterior `exact`, running and failed
    queries shrink the covariance and leave the mean alone, so neither kind is asked again.
    """

    def __init__(
        self,
        history: History,
        state: Fitted,
        centre: Array,
        kernel: KernelName | None,
        *,
        fit: bool,
    ) -> None:
        sources = len(history.source_index) if kernel else 1
        rows = np.flatnonzero(history.source < sources)
        distance = np.linalg.norm(history.x[rows] - centre, axis=1)
        rows = np.sort(rows[distance.argsort(kind="stable")[:MAX_POINTS]])
        inputs = join(torch.tensor(history.x[rows]), torch.tensor(history.source[rows]))
        ok, good = torch.tensor(history.ok[rows]), rows[history.ok[rows]]
        loss = history.loss[good]
        level = loss.mean() if len(loss) else 0.0
        self.scale = float(loss.std()) if len(loss) and np.ptp(loss) else 1.0
        self.gp = SourceGP(
            (LatentKernel if kernel == "latent" else MixtureKernel)(len(centre), sources),
            inputs[ok],
            torch.tensor((loss - level) / self.scale),
            torch.tensor(history.noise[good] / self.scale**2).clamp_min(NOISE_FLOOR),
            noise_floor=NOISE_FLOOR,
        )
        if state.hyperparameters:
            self.gp.load(state.hyperparameters)
        if fit and len(loss) > 1 and state.fitted < len(history):
            self.gp.fit(FIT_STEPS)
            state.hyperparameters, state.fitted = self.gp.hyperparameters, len(history)
        running = [
            join(torch.tensor(history.position(query))[None], source)
            for query in history.running.values()
            if (source := history.source_index[query.source]) < sources
        ]
        unknown = torch.cat([inputs[~ok], *running])
        self.noise = self.gp.source_noise()
        self.exact = self.gp.conditioned().awaiting(unknown, self.noise[split(unknown)[1]])

    def has(self, inputs: Tensor) -> Tensor:
        """Which of inputs (..., d + 1) have been asked already."""
        return (torch.cdist(inputs, self.exact.inputs, p=math.inf) < SAME_POINT).any(-1)


def climb(
    score: Callable[[Tensor], Tensor],
    starts: Tensor,
    lower: Any = 0.0,
    upper: Any = 1.0,
    *,
    evaluations: int = 20,
) -> Tensor:
    """Raise independent scores (b,) from `starts` (b, ..., d) at once, within the bounds (d,)."""

    def objective(flat: Array) -> tuple[float, Array]:
        x = torch.tensor(flat).view(starts.shape).requires_grad_()
        loss = -score(x).sum()
        return loss.item(), torch.autograd.grad(loss, x)[0].nan_to_num().flatten().numpy()

    bounds = Bounds(*(np.broadcast_to(each, starts.shape).ravel() for each in (lower, upper)))
    found = minimize(
        objective,
        starts.flatten().numpy(),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        options={"maxfun": evaluations, "maxls": 5},
    )
    return torch.tensor(found.x).view(starts.shape)
