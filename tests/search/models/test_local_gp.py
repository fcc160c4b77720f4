"""The default search's GP against GPyTorch's exact GP and autograd, with a kernel built there."""

import math
from dataclasses import replace

import gpytorch
import numpy as np
import pytest
import torch
from scipy.optimize import minimize
from torch.autograd.functional import jacobian

from cages_dist.search import constants
from cages_dist.search.models.entropy import EntropyGain
from cages_dist.search.models.local_fit import Hyperparameters, Observations, Prior
from cages_dist.search.models.local_gp import Points

D, SOURCES, OFFSET = 3, 3, 4.0
# The last source bears the error and noise of the one before, as a coarser setting does.
LINEAGE = np.array([[1.0, 0, 0], [0, 1, 0], [0, 1, 1]])
POINT = np.array([0.1, -0.2, 0.05])


def draw(count, seed):
    x = np.random.default_rng(seed).uniform(-0.5, 0.5, (count, D))
    return Points(x, np.arange(count) % SOURCES)


POINTS = draw(18, seed=0)
DATA = Observations(
    POINTS,
    np.sin(3 * POINTS.x).sum(axis=1) + 0.2 * POINTS.source,
    np.full(18, 1e-3),
    OFFSET,
    LINEAGE,
)
ZEROS = Hyperparameters.zeros(D, SOURCES)
CENTRE = ZEROS._replace(
    log_lengthscale=np.log([0.8, 0.2]),
    log_error=ZEROS.log_error - 1,
    scale=ZEROS.scale + 1,
    log_noise=ZEROS.log_noise - 3,
)
THETA = CENTRE.with_vector(np.random.default_rng(1).normal(CENTRE.vector(), 0.3))


def tensor(points):
    return torch.tensor(np.c_[points.x, points.source])


class ReferenceKernel(gpytorch.kernels.Kernel):
    """The documented formula, written out from a vector of hyperparameters that autograd sees."""

    def __init__(self, vector):
        super().__init__()
        parts = vector.split([part.size for part in THETA])
        self.theta = Hyperparameters(*(a.view(b.shape) for a, b in zip(parts, THETA, strict=True)))

    def forward(self, left, right, **_):
        theta, (row, column) = self.theta, (left[:, D].long(), right[:, D].long())
        sheared = torch.eye(D).double().index_put(tuple(torch.triu_indices(D, D, 1)), theta.shear)
        z = (left[:, None, :D] - right[:, :D]) @ sheared.T / theta.log_stretch.exp()
        same = row[:, None] == column
        total = OFFSET * same
        for length, slope, error in zip(*(each.exp() for each in theta[:3]), strict=True):
            slopes = slope**2 * theta.scale[row, None] * theta.scale[column]
            slopes = slopes + same * error[column] ** 2
            slopes = slopes + (row[:, None] * column > 1) * error[1] ** 2
            total = total + slopes * length**2 * (-z.square().sum(-1) / length**2 / 2).exp()
        return total


class Reference(gpytorch.models.ExactGP):
    def __init__(self, vector):
        kernel = ReferenceKernel(vector)
        own = (2 * kernel.theta.log_noise).exp()
        noise = torch.stack([own[0], own[1], own[1] + own[2]])[POINTS.source] + 1e-3
        likelihood = gpytorch.likelihoods.FixedNoiseGaussianLikelihood(noise)
        super().__init__(tensor(POINTS), torch.tensor(DATA.values), likelihood)
        self.kernel, self.noise = kernel, noise

    def forward(self, x):
        return gpytorch.distributions.MultivariateNormal(0 * x[:, 0], self.kernel.forward(x, x))

    def neg_log_likelihood(self):
        marginal = self.likelihood(self.forward(self.train_inputs[0]), noise=self.noise)
        constant = len(self.noise) / 2 * math.log(2 * math.pi)
        return -marginal.log_prob(self.train_targets) - constant


def reference():
    return Reference(torch.tensor(THETA.vector())).eval()


def by_autograd(model, inputs, noise):
    """Functions of x (d,): the target's posterior mean, and its covariance with another x."""
    kernel = model.kernel.forward
    inverse = (kernel(inputs, inputs) + noise.diag()).inverse()

    def on_target(x):
        return torch.cat([x, x.new_zeros(1)])[None]

    def mean(x):
        return (kernel(on_target(x), inputs) @ inverse @ model.train_targets)[0]

    def covariance(a, b):
        a, b = on_target(a), on_target(b)
        return (kernel(a, b) - kernel(a, inputs) @ inverse @ kernel(inputs, b))[0, 0]

    def gradient_covariance(x):
        return jacobian(lambda b: jacobian(lambda a: covariance(a, b), x, create_graph=True), x)

    return mean, gradient_covariance


def test_posterior_agrees_with_gpytorch():
    points, gp = draw(7, seed=2), DATA.posterior(THETA)
    expected, (mean, covariance) = reference()(tensor(points)), gp.joint(points)
    assert mean == pytest.approx(expected.mean.numpy(), abs=1e-8)
    assert gp.mean(points) == pytest.approx(expected.mean.numpy(), abs=1e-8)
    assert covariance == pytest.approx(expected.covariance_matrix.detach().numpy(), abs=1e-8)


def test_likelihood_and_its_gradient_agree_with_gpytorch():
    vector = torch.tensor(THETA.vector(), requires_grad=True)
    expected, gp = Reference(vector).neg_log_likelihood(), DATA.posterior(THETA)
    expected.backward()
    assert gp.neg_log_likelihood() == pytest.approx(expected.item(), rel=1e-8)
    assert DATA.derivatives(THETA, gp)[0] == pytest.approx(vector.grad.numpy(), abs=1e-7)


def test_the_gradient_agrees_with_autograd():
    model, gp, point = reference(), DATA.posterior(THETA), torch.tensor(POINT)
    mean, gradient_covariance = by_autograd(model, tensor(POINTS), model.noise)
    assert gp.gradient(POINT).mean == pytest.approx(jacobian(mean, point).numpy())
    assert gp.gradient(POINT).covariance(np.eye(D)) == pytest.approx(
        gradient_covariance(point).numpy()
    )


def covariance_after(points, noise):
    model = reference()
    inputs = torch.cat([tensor(POINTS), tensor(points)])
    _, gradient_covariance = by_autograd(model, inputs, torch.cat([model.noise, noise]))
    return gradient_covariance(torch.tensor(POINT)).numpy()


def test_the_gain_is_the_papers_difference_of_log_determinants():
    gp, points, noise = DATA.posterior(THETA), draw(4, seed=3), torch.full((4,), 0.01).double()
    gradient, axes = gp.gradient(POINT), np.triu(np.ones((D, D)))
    gain = EntropyGain(gp, gradient, points, noise.numpy(), axes, np.zeros((D, D))).nats()
    for index in range(4):
        after = covariance_after(Points(*(each[[index]] for each in points)), noise[:1])
        expected = np.log(np.linalg.det(gradient.covariance(np.eye(D))) / np.linalg.det(after)) / 2
        assert gain[index] == pytest.approx(expected)


def test_the_gains_in_a_batch_add_up_to_the_fall_in_entropy_from_all_of_it():
    gp, points, noise = DATA.posterior(THETA), draw(6, seed=3), torch.full((6,), 0.01).double()
    gradient, harmless, order = gp.gradient(POINT), 0.2 * np.eye(D), [4, 0, 5, 2]
    gain, total = EntropyGain(gp, gradient, points, noise.numpy(), np.eye(D), harmless), 0
    for index in order:
        total += gain.nats()[index]
        gain.observe(index)
    after = covariance_after(Points(*(each[order] for each in points)), noise[order])
    ratio = np.linalg.det(gradient.covariance(np.eye(D)) + harmless) / np.linalg.det(
        after + harmless
    )
    assert total == pytest.approx(np.log(ratio) / 2)


def test_a_diagonal_metric_gives_what_a_full_one_does(monkeypatch):
    def beliefs(theta):
        gp, axes = DATA.posterior(theta), np.triu(np.ones((D, D)))[:, 1:]
        gradient = gp.gradient(POINT)
        assert gradient.variance(axes) == pytest.approx(gradient.covariance(axes).diagonal())
        assert axes.T @ gradient.covariance_times(axes) == pytest.approx(gradient.covariance(axes))
        by_theta = DATA.derivatives(theta, gp)[0][: THETA.vector().size - THETA.shear.size]
        return np.r_[gradient.mean, gradient.covariance(axes).ravel(), by_theta]

    full = beliefs(THETA._replace(shear=ZEROS.shear))
    monkeypatch.setattr(constants, "MAX_SHEARED", D - 1)
    assert beliefs(THETA._replace(shear=np.empty(0))) == pytest.approx(full)


def test_running_queries_shrink_the_covariance_and_move_no_mean():
    gp, running, noise = DATA.posterior(THETA), draw(4, seed=3), torch.full((4,), 0.01).double()
    gradient = gp.awaiting(running, noise.numpy()).gradient(POINT)
    assert gradient.covariance(np.eye(D)) == pytest.approx(covariance_after(running, noise))
    assert gradient.mean == pytest.approx(gp.gradient(POINT).mean)


def test_scipy_can_hardly_improve_on_a_fit():
    prior = Prior(CENTRE, CENTRE.with_vector(np.full_like(CENTRE.vector(), 0.7)))

    def loss(vector):
        theta = CENTRE.with_vector(vector)
        return DATA.posterior(theta).neg_log_likelihood() + prior.neg_log_density(theta)

    reached, theta = prior.most_probable(DATA, CENTRE, iterations=30)
    assert reached == pytest.approx(loss(theta.vector()))
    assert reached < loss(CENTRE.vector()) - 3
    assert reached < minimize(loss, theta.vector()).fun + 0.2


def test_columns_that_share_a_kernel_are_each_the_process_that_they_would_be_alone():
    columns = np.c_[DATA.values, np.cos(POINTS.x).sum(axis=1), POINTS.x[:, 0]]
    shared = replace(DATA, values=columns)
    singles = [replace(DATA, values=column) for column in columns.T]
    gp, alone = shared.posterior(THETA), [each.posterior(THETA) for each in singles]
    assert gp.gradient(POINT).mean == pytest.approx(
        np.array([a.gradient(POINT).mean for a in alone])
    )
    assert gp.neg_log_likelihood() == pytest.approx(
        np.mean([a.neg_log_likelihood() for a in alone])
    )
    separate = [data.derivatives(THETA, each) for data, each in zip(singles, alone, strict=True)]
    gradient, root = shared.derivatives(THETA, gp)
    assert gradient == pytest.approx(np.mean([each for each, _ in separate], axis=0))
    assert root.T @ root == pytest.approx(np.mean([each.T @ each for _, each in separate], axis=0))
