"""The closed forms against GPyTorch's own inference, autograd, and the paper's literal formula."""

import logging
import math
from functools import partial

import pytest
import torch
from botorch.acquisition import PosteriorMean
from botorch.optim import optimize_acqf_mixed
from gpytorch.distributions import MultivariateNormal
from gpytorch.likelihoods import FixedNoiseGaussianLikelihood
from gpytorch.models import ExactGP
from scipy.optimize import minimize
from torch.autograd.functional import jacobian
from torch.testing import assert_close

from cages_dist.search.acquisition import GradientEntropy
from cages_dist.search.models.covariance import join
from cages_dist.search.models.gp import SourceGP
from cages_dist.search.models.kernels import LatentKernel
from cages_dist.search.models.mixture import MixtureKernel

D, SOURCES = 3, 3
POINT = torch.tensor([0.4, 0.5, 0.6], dtype=torch.float64)
COSTS = torch.tensor([10.0, 2.0, 1.0], dtype=torch.float64)


def draw_inputs(count, seed):
    generator = torch.Generator().manual_seed(seed)
    x = torch.rand(count, D, generator=generator, dtype=torch.float64)
    return join(x, torch.arange(count) % SOURCES)


def cost(x, source):
    return COSTS[source] * (1 + x[:, 0])


KERNELS = {
    "latent": lambda: LatentKernel(D, SOURCES, lengthscale=0.5),
    "mixture": lambda: MixtureKernel(D, SOURCES, lengthscale=0.5),
}


@pytest.fixture(params=KERNELS)
def model(request):
    inputs = draw_inputs(15, seed=0)
    values = (3 * inputs[:, :D]).sin().sum(-1) + 0.2 * inputs[:, D]
    model = SourceGP(KERNELS[request.param](), inputs, values, noise=1e-2)
    start = torch.tensor(model.hyperparameters)
    shift = torch.randn(len(start), generator=torch.Generator().manual_seed(1))
    model.load((start + 0.3 * shift).tolist())
    return model


class Reference(ExactGP):
    def __init__(self, model, inputs):
        noise = model.source_noise()[inputs[:, D].long()]
        values = torch.cat([model.values, model.values.new_zeros(len(inputs) - len(model.values))])
        super().__init__(inputs, values, FixedNoiseGaussianLikelihood(noise))
        self.kernel = model.kernel

    def forward(self, x):
        return MultivariateNormal(torch.zeros_like(x[..., 0]), self.kernel(x))


def gradient_by_autograd(model, inputs):
    """Differentiates the textbook posterior, with an explicit inverse."""
    kernel = model.kernel.forward
    noise = model.source_noise()[inputs[:, D].long()]
    inverse = (kernel(inputs, inputs) + noise.diag()).inverse().detach()

    def mean(x):
        return (kernel(join(x[None], 0), inputs) @ inverse[:, : len(model.values)] @ model.values)[
            0
        ]

    def covariance(x, other):
        x, other = join(x[None], 0), join(other[None], 0)
        return (kernel(x, other) - kernel(x, inputs) @ inverse @ kernel(inputs, other))[0, 0]

    def slope(other):
        return jacobian(lambda x: covariance(x, other), POINT, create_graph=True)

    return jacobian(mean, POINT), jacobian(slope, POINT)


def test_latent_kernel_is_the_papers_formula():
    kernel = LatentKernel(2, 2, lengthscale=0.5, amplitude=3.0)
    kernel.log_distance.fill_(math.log(0.5))
    pair = torch.tensor([[0.1, 0.2, 0], [0.4, 0.6, 1]], dtype=torch.float64)
    assert kernel(pair).to_dense()[0, 1].item() == pytest.approx(9 * math.exp(-0.5 - 0.25))


def test_posterior_agrees_with_gpytorch(model):
    inputs = draw_inputs(8, seed=2).reshape(2, 4, D + 1)
    expected = Reference(model, model.inputs).eval()(inputs)
    posterior = model.posterior(inputs)
    assert_close(posterior.mean[..., 0], expected.mean)
    assert_close(posterior.distribution.covariance_matrix, expected.covariance_matrix)
    assert_close(PosteriorMean(model)(inputs[:, :1]), expected.mean[:, 0])


def test_gradient_agrees_with_autograd(model):
    mean, covariance = gradient_by_autograd(model, model.inputs)
    belief = model.conditioned().gradient(POINT)
    assert_close(belief.mean, mean)
    assert_close(belief.covariance, covariance)


def test_gain_agrees_with_the_log_determinant_formula(model):
    candidates = draw_inputs(6, seed=3)
    before = gradient_by_autograd(model, model.inputs)[1].logdet()
    expected = [
        (before - gradient_by_autograd(model, torch.cat([model.inputs, row[None]]))[1].logdet())
        / (2 * cost(row[None], int(row[D]))[0])
        for row in candidates
    ]
    assert_close(GradientEntropy(model, POINT, cost)(candidates[:, None]), torch.stack(expected))


def test_a_whole_batch_agrees_with_the_log_determinant_formula(model):
    batch = draw_inputs(3, seed=3)
    before = gradient_by_autograd(model, model.inputs)[1].logdet()
    after = gradient_by_autograd(model, torch.cat([model.inputs, batch]))[1].logdet()
    expected = (before - after) / (2 * cost(batch, torch.arange(3)).sum())
    assert_close(GradientEntropy(model, POINT, cost)(batch[None])[0], expected)


def test_a_running_query_equals_refactoring_and_moves_no_mean(model):
    running, candidates = draw_inputs(4, seed=4), draw_inputs(9, seed=5)[:, None]
    values = torch.cat([model.values, torch.full((4,), 7.0)])
    refactored = SourceGP(model.kernel, torch.cat([model.inputs, running]), values)
    refactored.load(model.hyperparameters)
    appended = GradientEntropy(model, POINT, cost, X_pending=running)
    expected = GradientEntropy(refactored, POINT, cost)
    assert_close(appended.posterior.factor, expected.posterior.factor)
    assert_close(appended(candidates), expected(candidates))
    assert_close(appended.belief.mean, model.conditioned().gradient(POINT).mean)


def test_acquisition_is_differentiable(model):
    acquisition = GradientEntropy(model, POINT, cost)
    x = draw_inputs(3, seed=6)[:, :D].clone().requires_grad_()
    assert torch.autograd.gradcheck(lambda x: acquisition(join(x, torch.arange(3))[:, None]), x)


def test_botorch_optimises_a_greedy_batch(model):
    acquisition = GradientEntropy(model, POINT, cost)
    with torch.random.fork_rng():
        torch.manual_seed(0)
        batch, _ = optimize_acqf_mixed(
            acquisition,
            bounds=torch.tensor([[0.0] * (D + 1), [1.0] * D + [SOURCES - 1.0]]).double(),
            q=2,
            num_restarts=4,
            raw_samples=128,
            fixed_features_list=[{D: float(source)} for source in range(SOURCES)],
        )
    acquisition.set_X_pending(None)
    assert acquisition(batch[:1]) >= 0.95 * acquisition(draw_inputs(300, seed=7)[:, None]).max()
    assert (batch[0] - batch[1]).norm() > 1e-3


def gpytorchs_loss(model, theta):
    model.load(theta)
    matrix = model.kernel(model.inputs).add_diagonal(model.training_noise())
    loss = -MultivariateNormal(torch.zeros_like(model.values), matrix).log_prob(model.values)
    for module in (model, model.kernel):
        for name, (centre, width) in module.hyperpriors.items():
            loss -= torch.distributions.Normal(centre, width).log_prob(getattr(module, name)).sum()
    return loss.item()


def test_scipy_cannot_improve_on_a_fit(model):
    before = gpytorchs_loss(model, model.hyperparameters)
    model.fit()
    fitted = gpytorchs_loss(model, model.hyperparameters)
    polished = minimize(
        partial(gpytorchs_loss, model), model.hyperparameters, method="L-BFGS-B", tol=1e-3
    )
    assert fitted < before - 1
    assert fitted < polished.fun + 0.5


def test_noise_is_learnt_per_source_unless_known():
    inputs = draw_inputs(120, seed=8)
    sd = torch.tensor([0.01, 0.3, 0.1], dtype=torch.float64)[inputs[:, D].long()]
    noise = sd * torch.randn(120, generator=torch.Generator().manual_seed(0))
    known = torch.where(inputs[:, D] == 2, sd.square(), math.nan)
    model = SourceGP(LatentKernel(D, SOURCES), inputs, inputs[:, :D].sum(-1) + noise, known)
    model.fit()
    assert model.source_noise().sqrt().tolist() == pytest.approx([0.01, 0.3, 0.1], rel=0.35)
    assert model.source_noise()[2].item() == pytest.approx(0.01)


def test_a_failed_fit_keeps_the_hyperparameters_and_says_so(model, caplog):
    before = model.hyperparameters
    model.values[0] = math.inf
    with caplog.at_level(logging.WARNING):
        assert model.fit() == math.inf
    assert model.hyperparameters == before
    assert "last good hyperparameters" in caplog.text
