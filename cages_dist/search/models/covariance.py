"""The one shape of covariance that every kernel here has, and its derivatives in closed form.

An input is a row (x, source): d coordinates, then the source's index, with 0 for the target.
"""

from dataclasses import dataclass

import torch
from torch import Tensor


@dataclass(frozen=True)
class Term:
    """coupling[l, l'] · exp(−½ ‖x / lengthscale[l] − x' / lengthscale[l']‖²), for M sources.

    `coupling` has shape (M, M) and `lengthscale` (M, d). Coupled sources share their lengthscales.
    """

    coupling: Tensor
    lengthscale: Tensor


@dataclass(frozen=True)
class Covariance:
    """A sum of terms, plus a covariance `offset` (M, M) between the sources' constant levels."""

    terms: tuple[Term, ...]
    offset: Tensor

    def __call__(self, left: Tensor, right: Tensor) -> Tensor:
        """The matrix (..., m, n) between inputs (..., m, d + 1) and (..., n, d + 1)."""
        (x, source), (other_x, other_source) = split(left), split(right)
        # Distances come from inner products, which lose digits far from the origin.
        origin = other_x[..., :1, :].detach() if other_x.shape[-2] else 0.0
        x, other_x = x - origin, other_x - origin
        total = self.offset[source] @ self.one_hot(other_source).mT
        for term in self.terms:
            coupling = term.coupling[source] @ self.one_hot(other_source).mT
            scaled = x / term.lengthscale[source], other_x / term.lengthscale[other_source]
            total = total.addcmul(coupling, squared_exponential(*scaled))
        return total

    def variance(self, inputs: Tensor) -> Tensor:
        """The prior variance (...) at inputs (..., d + 1)."""
        at_zero_distance = self.offset + sum(term.coupling for term in self.terms)
        return at_zero_distance.diagonal()[split(inputs)[1]]

    def with_gradient(self, point: Tensor, inputs: Tensor) -> Tensor:
        """The covariance (n, d) of inputs (n, d + 1) with the target's gradient at `point` (d,)."""
        x, source = split(inputs)
        total = torch.zeros_like(x)
        for term in self.terms:
            scaled = (x - point) / term.lengthscale[0]
            weight = term.coupling[0, source] * (-scaled.square().sum(-1) / 2).exp()
            total = total + weight[:, None] * scaled / term.lengthscale[0]
        return total

    def gradient_variance(self) -> Tensor:
        """The prior variance (d,) of the target's gradient, whose elements are independent."""
        parts = [term.coupling[0, 0] / term.lengthscale[0].square() for term in self.terms]
        return torch.stack(parts).sum(0)

    def one_hot(self, source: Tensor) -> Tensor:
        """Shape (..., M). A product with it is several times quicker than indexing both axes."""
        return torch.eye(len(self.offset), dtype=self.offset.dtype)[source]


def squared_exponential(a: Tensor, b: Tensor) -> Tensor:
    """exp(−½ ‖a − b‖²), shape (..., m, n), between points (..., m, d) and (..., n, d)."""
    half_a, half_b = a.square().sum(-1) / 2, b.square().sum(-1) / 2
    exponent = (a @ b.mT).sub_(half_a[..., :, None]).sub_(half_b[..., None, :])
    # Numbers too small to matter would turn subnormal, which slows every later product.
    return exponent.clamp_min_(-100).exp_()


def split(inputs: Tensor) -> tuple[Tensor, Tensor]:
    """Coordinates (..., d) and source indices (...) of inputs (..., d + 1)."""
    return inputs[..., :-1], inputs[..., -1].detach().round().long()


def join(x: Tensor, source: Tensor | int) -> Tensor:
    """Inputs (..., d + 1) from coordinates (..., d) and one source, or one for each."""
    column = torch.as_tensor(source, dtype=x.dtype).expand(x.shape[:-1])
    return torch.cat([x, column[..., None]], dim=-1)
