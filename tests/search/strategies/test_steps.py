import numpy as np
import pytest
import torch

from cages_dist.search.strategies.steps import Stepper

CURVATURE = np.array([1.0, 10.0, 40.0])
START = np.array([0.9, -0.5, 0.3])


def descend(rule, steps, length, scale=1.0):
    stepper, x = Stepper(), START
    for _ in range(steps):
        x = x + stepper.move(rule, x, scale * CURVATURE * x, length)
        stepper = Stepper.model_validate_json(stepper.model_dump_json())
    return x


@pytest.mark.parametrize("rule", ["gradient", "adam", "lbfgs"])
def test_the_first_move_has_the_given_length_and_no_move_depends_on_scale(rule):
    assert np.linalg.norm(descend(rule, 1, 0.05) - START) == pytest.approx(0.05)
    for scale in (1e-12, 1e12):
        assert descend(rule, 5, 0.05, scale) == pytest.approx(descend(rule, 5, 0.05))


def test_adam_agrees_with_torch():
    x = torch.tensor(START)
    adam = torch.optim.Adam([x], lr=0.05 / np.sqrt(3), eps=0)
    for _ in range(20):
        x.grad = torch.tensor(CURVATURE) * x
        adam.step()
    assert descend("adam", 20, 0.05) == pytest.approx(x.numpy())


def test_lbfgs_converges_where_a_fixed_step_oscillates():
    assert np.linalg.norm(descend("lbfgs", 20, 0.2)) < 1e-4
    assert np.linalg.norm(descend("gradient", 20, 0.2)) > 0.05


def test_lbfgs_ignores_negative_curvature():
    stepper = Stepper()
    stepper.move("lbfgs", START, -START, 0.1)
    move = stepper.move("lbfgs", 2 * START, -2 * START, 0.1)
    assert move == pytest.approx(0.1 * START / np.linalg.norm(START))
