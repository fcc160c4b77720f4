"""Algorithm 1 of the paper, with its authors' settings as the defaults."""

import math
from typing import ClassVar

import numpy as np
import torch
from pydantic import Field, PositiveFloat, PositiveInt
from torch import Tensor

from cages_dist.core.records import Insight
from cages_dist.core.space import Array
from cages_dist.search.acquisition import entropy_gain
from cages_dist.search.history import TARGET
from cages_dist.search.models.covariance import join, split
from cages_dist.search.models.kernels import latent_positions
from cages_dist.search.models.posterior import GradientBelief
from cages_dist.search.strategies.base import Proposal, ProposalRequest, Strict
from cages_dist.search.strategies.planned import Design, Planned, SourceDesign
from cages_dist.search.strategies.steps import Stepper, StepRule
from cages_dist.search.strategies.surrogate import Fitted, KernelName, Surrogate, climb

CANDIDATES = 64
RESTARTS = 3
LAST_RESORT = 1e4


class LoopOptions(Design):
    """`step` and `radius`, the half-width of the box for queries, are in the unit cube.

    A batch ends after `batch` queries, by default d / 2. It also ends once it has cost
    `cost_allowance`, or once the entropy of the standardised objective's gradient is below
    `entropy_threshold` nats per dimension; with either of these, `batch` defaults to 4 d.
    """

    step_rule: StepRule = "gradient"
    step: PositiveFloat = 0.05
    radius: PositiveFloat = 0.1
    batch: PositiveInt | None = None
    cost_allowance: PositiveFloat | None = None
    entropy_threshold: float | None = None
    refit_every_query: bool = True


class PaperOptions(LoopOptions, SourceDesign):
    kernel: KernelName = "mixture"


class LoopState(Fitted):
    """The iterate's batch is the gradient queries from row `since` on, less the `stale` ids."""

    iterate: list[float] = Field(default_factory=list)
    since: int = 0
    stale: list[int] = Field(default_factory=list)
    stepper: Stepper = Field(default_factory=Stepper)


class Paper(Planned):
    """Learns the gradient at the iterate with a batch of queries, then steps and checks the target.

    With one worker this is the paper's loop exactly. Further workers ask further gradient queries,
    and the step is taken as soon as a batch's worth of them has come back.
    """

    Options: ClassVar[type[Strict]] = PaperOptions
    State = LoopState
    options: LoopOptions
    state: LoopState

    @property
    def kernel(self) -> KernelName | None:
        return self.options.kernel if isinstance(self.options, PaperOptions) else None

    def gain(self, model: Surrogate, belief: GradientBelief, inputs: Tensor) -> Tensor:
        """What observing each of inputs (m, d + 1) would teach about the gradient, shape (m,)."""
        return entropy_gain(model.exact, belief, inputs, model.noise[split(inputs)[1]])

    def begin(self, start: Array, request: ProposalRequest) -> None:
        super().begin(start, request)
        self.state.iterate, self.state.since = start.tolist(), len(self.history)

    def choose(self, request: ProposalRequest) -> Proposal | None:
        history, state = self.history, self.state
        x = np.array(state.iterate)
        batch = [
            row
            for row, each in enumerate(history.evaluations[state.since :], state.since)
            if each.role == "gradient" and each.id not in state.stale
        ]
        fit = self.options.refit_every_query or not batch
        model = Surrogate(history, state, x, self.kernel, fit=fit)
        belief = model.exact.gradient(torch.tensor(x))
        if not self._is_complete(batch, model):
            # What the last step's check on the target will cost is kept back.
            allowance = request.remaining - self.costs.at(x, TARGET)
            if query := self._most_informative(model, belief, request, allowance):
                return query
            if not batch or history.running:
                return None
        self._step(model.scale * belief.mean.numpy(), batch, request.rng)
        return self.next_planned(request) or self.choose(request)

    def insight(self) -> Insight | None:
        history, row = self.history, self.history.best_row()
        if row is None or not self.state.hyperparameters:
            return None
        model = Surrogate(history, self.state, history.x[row], self.kernel, fit=False)
        belief = model.gp.conditioned().gradient(torch.tensor(history.x[row]))
        coupling = torch.stack([term.coupling for term in model.exact.prior.terms]).sum(0)
        correlation = coupling[TARGET] / (coupling[TARGET, TARGET] * coupling.diagonal()).sqrt()
        latent = latent_positions(model.gp.kernel)[1:].tolist() if self.kernel == "latent" else []
        positions = [[0.0, 0.0], *latent] if latent else []
        return Insight(
            correlation=dict(zip(history.source_index, correlation.tolist(), strict=False)),
            latent=dict(zip(history.source_index, positions, strict=False)),
            gradient=(history.problem.sign * model.scale * belief.mean).tolist(),
            gradient_sd=(model.scale * belief.factor.norm(dim=1)).tolist(),
        )

    def _is_complete(self, batch: list[int], model: Surrogate) -> bool:
        options, dimensions = self.options, len(self.state.iterate)
        adaptive = options.cost_allowance is not None or options.entropy_threshold is not None
        if len(batch) >= (options.batch or (4 * dimensions if adaptive else dimensions // 2) or 1):
            return True
        if self.history.cost[batch].sum() >= (options.cost_allowance or math.inf):
            return True
        if not batch or options.entropy_threshold is None:
            return False
        known = model.gp.conditioned().gradient(torch.tensor(np.array(self.state.iterate)))
        entropy = math.log(2 * math.pi * math.e) / 2 + known.factor.diagonal().log().mean()
        return bool(entropy <= options.entropy_threshold)

    def _most_informative(
        self, model: Surrogate, belief: GradientBelief, request: ProposalRequest, allowance: float
    ) -> Proposal | None:
        """The affordable (x, source) near the iterate with the most gain per cost."""
        space, centre = self.history.space, belief.point.numpy()
        sources = [source for source in request.sources if source < len(model.noise)]
        if not sources:
            return None
        radius = np.maximum(self.options.radius, space.resolution(centre))
        lower, upper = (centre - radius).clip(0, 1), (centre + radius).clip(0, 1)
        column = torch.tensor(sources)[:, None]

        def log_gain(x: Tensor) -> Tensor:
            """Shape (sources, m) for points (sources, m, d)."""
            gain = self.gain(model, belief, join(x, column).flatten(0, 1))
            return gain.clamp_min(1e-300).log().view(x.shape[:2])

        def cost(x: Tensor) -> Tensor:
            return torch.stack([self.costs(*pair) for pair in zip(x, sources, strict=True)])

        raw = torch.tensor(
            request.rng.uniform(lower, upper, (len(sources), CANDIDATES, len(centre)))
        )
        starts = raw.take_along_dim(log_gain(raw).topk(RESTARTS).indices[..., None], dim=1)
        climbed = climb(lambda x: log_gain(x) - cost(x).log(), starts, lower, upper, evaluations=8)
        x = torch.tensor(space.snap(torch.cat([climbed, starts], dim=1).numpy()))
        price = cost(x)
        if price.min() > allowance:
            return None
        worth = (log_gain(x) - price.log()).masked_fill(price > allowance, -math.inf)
        # The noise floor makes a repeat look useful, though most simulators would only repeat.
        worth[model.has(join(x, column))] -= LAST_RESORT
        source, index = divmod(int(worth.argmax()), x.shape[1])
        return Proposal(x[source, index].numpy(), sources[source], "gradient")

    def _step(self, gradient: Array, batch: list[int], rng: np.random.Generator) -> None:
        history, state = self.history, self.state
        x = np.array(state.iterate)
        blocked = ((x <= 0) & (gradient > 0)) | ((x >= 1) & (gradient < 0))
        gradient = np.where(blocked, 0.0, gradient)
        if not history.ok[state.since :].any() and (best := history.best_row()) is not None:
            # Everything fails here, so the model has nothing to go by.
            x, gradient = history.x[best], np.zeros_like(x)
        if np.linalg.norm(gradient):
            move = state.stepper.move(self.options.step_rule, x, gradient, self.options.step)
        else:
            move = Stepper().move("gradient", x, rng.standard_normal(len(x)), self.options.step)
        x = (x + move).clip(0, 1)
        state.iterate, state.since, state.stale = x.tolist(), len(history), list(history.running)
        state.plans = [plan for plan in state.plans if plan.role != "step"]
        self.plan(x, TARGET, "step")
