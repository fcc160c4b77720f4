import numpy as np
import pytest

from cages_dist.search.models.linear import Diagonal, orthonormal, row_lengths, rows, solve_damped

RNG = np.random.default_rng(0)


def test_a_diagonal_multiplies_as_its_full_matrix():
    entries, block = RNG.standard_normal(4), RNG.standard_normal((4, 4))
    diagonal, full = Diagonal(entries), np.diag(entries)
    for other in (block, block[0]):
        assert diagonal @ other == pytest.approx(full @ other)
        assert other @ diagonal.T == pytest.approx(other @ full)
    assert rows(diagonal @ diagonal) == pytest.approx(full @ full)
    assert rows(diagonal, np.array([3, 1])) == pytest.approx(full[[3, 1]])
    assert row_lengths(diagonal) == pytest.approx(row_lengths(full))


@pytest.mark.parametrize("shape", [(3, 8), (8, 3)], ids=["wide", "tall"])
def test_a_damped_system_is_solved_from_either_side(shape):
    root, damping, right = RNG.standard_normal(shape), *RNG.uniform(1, 9, (2, shape[1]))
    expected = np.linalg.solve(root.T @ root + np.diag(damping), right)
    assert solve_damped(root, damping, right) == pytest.approx(expected)


def test_a_basis_spans_short_vectors_too_and_leaves_out_repeats():
    a, b = RNG.standard_normal((2, 5))
    basis = orthonormal(np.array([1e9 * a, 1e-9 * b, 0 * a, a + b]))
    assert basis.T @ basis == pytest.approx(np.eye(2))
    assert basis @ basis.T @ b == pytest.approx(b)
