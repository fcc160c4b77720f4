"""Global multi-fidelity optimisation, with BoTorch's knowledge gradient (Poloczek et al., 2017)."""

import torch
from botorch.acquisition import qMultiFidelityKnowledgeGradient
from pydantic import PositiveFloat, PositiveInt
from torch import Tensor

from cages_dist.search.history import TARGET
from cages_dist.search.models.covariance import join
from cages_dist.search.strategies.base import Proposal, ProposalRequest
from cages_dist.search.strategies.planned import Planned, SourceDesign
from cages_dist.search.strategies.reward import Reward
from cages_dist.search.strategies.surrogate import Fitted, KernelName, climb

CANDIDATES = 32
RESTARTS = 2


class KnowledgeGradientOptions(SourceDesign):
    """`check_every` is the spending between two checks, counted in evaluations of the target."""

    kernel: KernelName = "mixture"
    fantasies: PositiveInt = 16
    check_every: PositiveFloat = 5


class KnowledgeGradientState(Fitted):
    spent_since_check: float = 0


class KnowledgeGradient(Planned):
    """Asks the (x, source) that most raises the best posterior mean, per unit of cost.

    That need never be the target. A recommendation must be, so the posterior mean's optimum is
    checked on the target now and then, and with the last of the budget.
    """

    Options = KnowledgeGradientOptions
    State = KnowledgeGradientState
    options: KnowledgeGradientOptions
    state: KnowledgeGradientState

    def choose(self, request: ProposalRequest) -> Proposal | None:
        model = Reward(self.history, self.state, self.options.kernel)
        raw = model.candidates(request.rng, 8 * CANDIDATES)
        peaks = climb(model.mean, raw[model.mean(raw).topk(RESTARTS).indices])
        peak = peaks[model.mean(peaks).argmax()]
        checked = self.history.space.snap(peak.numpy())
        check = self.costs.at(checked, TARGET)
        can_check = TARGET in request.sources and check <= request.remaining
        if not can_check or self.state.spent_since_check < self.options.check_every * check:
            if query := self._most_valuable(model, peak, request, request.remaining - check):
                self.state.spent_since_check += self.costs.at(query.x, query.source)
                return query
            if not can_check or self.history.running:
                return None
        self.state.spent_since_check = 0
        return Proposal(checked, TARGET, "check")

    def _most_valuable(
        self, model: Reward, peak: Tensor, request: ProposalRequest, allowance: float
    ) -> Proposal | None:
        """One-shot optimisation: a query moves together with each of its fantasies' optima."""
        fantasies, sources = self.options.fantasies, request.sources
        column = torch.zeros(len(sources), 1, 1 + fantasies, dtype=torch.long)
        column[:, 0, 0] = torch.tensor(sources)

        def cost(x: Tensor) -> Tensor:
            """Shape (sources, m) for queries and their optima (sources, m, 1 + fantasies, d)."""
            return torch.stack(
                [self.costs(*pair) for pair in zip(x[:, :, 0], sources, strict=True)]
            )

        gain = qMultiFidelityKnowledgeGradient(
            model, num_fantasies=fantasies, current_value=model.mean(peak[None])[0]
        )

        def score(x: Tensor) -> Tensor:
            # BoTorch's own cost weighting goes draw by draw, which penalises every dear source.
            value: Tensor = gain(join(x, column).flatten(0, 1)).view(x.shape[:2])
            return value / cost(x)

        raw = peak.repeat(len(sources), CANDIDATES, 1 + fantasies, 1)
        raw[:, :, 0] = model.candidates(request.rng, CANDIDATES)
        # The optima start a little towards the query or away from it, as its result would pull.
        pull = torch.tensor(request.rng.uniform(-0.1, 0.3, (CANDIDATES, fantasies, 1)))
        raw[:, :, 1:] = (peak + pull * (raw[:, :, :1] - peak)).clip(0, 1)
        x = climb(score, raw.take_along_dim(score(raw).topk(RESTARTS).indices[..., None, None], 1))
        x[:, :, 0] = torch.tensor(self.history.space.snap(x[:, :, 0].numpy()))
        dear = cost(x) > allowance
        if dear.all():
            return None
        source, index = divmod(int(score(x).masked_fill(dear, -torch.inf).argmax()), RESTARTS)
        return Proposal(x[source, index, 0].numpy(), sources[source], "knowledge")
