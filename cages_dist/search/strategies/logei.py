"""Global Bayesian optimisation of the target, with BoTorch's LogEI (Ament et al., 2023)."""

import torch
from botorch.acquisition import LogExpectedImprovement
from torch import Tensor

from cages_dist.search.history import TARGET
from cages_dist.search.models.covariance import join, split
from cages_dist.search.strategies.base import Proposal, ProposalRequest
from cages_dist.search.strategies.planned import Design, Planned
from cages_dist.search.strategies.reward import Reward
from cages_dist.search.strategies.surrogate import Fitted, climb

CANDIDATES = 512
RESTARTS = 5


class LogEI(Planned):
    """Improves on the best posterior mean among the points asked so far, running ones included."""

    Options = Design
    State = Fitted
    state: Fitted

    def choose(self, request: ProposalRequest) -> Proposal | None:
        if TARGET not in request.sources:
            return None
        model = Reward(self.history, self.state, kernel=None)
        asked = model.mean(split(model.exact.inputs)[0])
        acquisition = LogExpectedImprovement(model, best_f=asked.max() if len(asked) else 0.0)

        def score(x: Tensor) -> Tensor:
            value: Tensor = acquisition(join(x, TARGET)[:, None])
            return value

        raw = model.candidates(request.rng, CANDIDATES)
        climbed = climb(score, raw[score(raw).topk(RESTARTS).indices])
        x = torch.tensor(self.history.space.snap(torch.cat([climbed, raw]).numpy()))
        return Proposal(x[score(x).argmax()].numpy(), TARGET, "improvement")
