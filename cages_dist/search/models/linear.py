"""The default search's linear algebra. In many dimensions, it never forms a full (d, d) matrix."""

from dataclasses import dataclass
from typing import Self, overload

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from cages_dist.core.space import Array
from cages_dist.search import constants


@dataclass(frozen=True)
class Diagonal:
    """A diagonal matrix (d, d), which multiplies in O(d)."""

    entries: Array
    # NumPy then leaves `array @ diagonal` to this class.
    __array_ufunc__ = None

    @property
    def T(self) -> Self:
        return self

    @overload
    def __matmul__(self, other: Array) -> Array: ...
    @overload
    def __matmul__(self, other: "Diagonal") -> "Diagonal": ...
    def __matmul__(self, other: "Matrix") -> "Matrix":
        if isinstance(other, Diagonal):
            return Diagonal(self.entries * other.entries)
        return np.asarray((other.T * self.entries).T)

    def __rmatmul__(self, other: Array) -> Array:
        return other * self.entries


Matrix = Array | Diagonal


def rows(matrix: Matrix, chosen: NDArray[np.intp] | None = None) -> Array:
    """The `chosen` rows in full, or all of them."""
    if not isinstance(matrix, Diagonal):
        return matrix if chosen is None else matrix[chosen]
    columns = np.arange(len(matrix.entries))
    return np.asarray(np.equal.outer(columns if chosen is None else chosen, columns) @ matrix)


def row_lengths(matrix: Matrix) -> Array:
    if isinstance(matrix, Diagonal):
        return np.abs(matrix.entries)
    return np.asarray(np.linalg.norm(matrix, axis=1))


def orthonormal(vectors: Array) -> Array:
    """A basis (d, r) of the span of `vectors` (m, d), whatever their lengths."""
    lengths = row_lengths(vectors)
    unit = vectors[lengths > 0] / lengths[lengths > 0, None]
    overlaps, mixtures = np.linalg.eigh(unit @ unit.T)
    independent = overlaps > constants.JITTERS[-1]
    return np.asarray(unit.T @ (mixtures[:, independent] / np.sqrt(overlaps[independent])))


def cholesky(matrix: Array, scale: Array) -> Array:
    """The lower factor of `matrix` (n, n), with the least jitter in units of `scale` (n,)."""
    for jitter in constants.JITTERS:
        jittered = matrix.copy()
        jittered.flat[:: len(matrix) + 1] += jitter * scale
        factor, failed = lapack.dpotrf(jittered.T, lower=True, overwrite_a=True)
        if not failed:
            return np.asarray(factor)
    raise FloatingPointError("the covariance matrix is not positive definite")


def solve_lower(factor: Array, right: Array, *, transposed: bool = False) -> Array:
    return np.asarray(lapack.dtrtrs(factor, right, lower=True, trans=transposed)[0])


def solve_damped(root: Array, damping: Array, right: Array) -> Array:
    """(rootᵀ root + diag(damping))⁻¹ right, for `root` (n, P), in a system of the lesser size."""
    if len(root) < len(damping):
        # Woodbury's identity.
        inner = solve_damped(
            (root / np.sqrt(damping)).T, np.ones(len(root)), root @ (right / damping)
        )
        return np.asarray((right - inner @ root) / damping)
    system = root.T @ root + np.diag(damping)
    factor = cholesky(system, system.diagonal())
    return solve_lower(factor, solve_lower(factor, right), transposed=True)


def squared_distances(a: Array, b: Array) -> Array:
    """Shape (m, n), between points (m, d) and (n, d) that lie near the origin."""
    squares: Array = a @ (-2 * b.T)
    squares += np.einsum("ij,ij->i", a, a)[:, None]
    squares += np.einsum("ij,ij->i", b, b)
    return np.maximum(squares, 0, out=squares)
