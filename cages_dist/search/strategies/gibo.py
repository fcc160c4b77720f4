"""GIBO (Müller, von Rohr and Trimpe, 2021): local search on the target alone."""

from torch import Tensor

from cages_dist.search.history import TARGET
from cages_dist.search.models.posterior import GradientBelief
from cages_dist.search.strategies.paper import LoopOptions, Paper
from cages_dist.search.strategies.surrogate import Surrogate


class Gibo(Paper):
    """The paper's loop without cheap sources, with the trace in place of the determinant."""

    Options = LoopOptions

    def gain(self, model: Surrogate, belief: GradientBelief, inputs: Tensor) -> Tensor:
        """The fall in the trace of the gradient's covariance, ‖c‖² / s²."""
        cross, variance = model.exact.against_gradient(belief, inputs)
        return cross.square().sum(-1) / (variance + model.noise[TARGET])
