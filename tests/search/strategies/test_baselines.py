import numpy as np
import pytest
import torch
from botorch.sampling import SobolQMCNormalSampler

from cages_dist import Optimizer, Parameter, Problem, Source
from cages_dist.search.models.covariance import join, split
from cages_dist.search.models.posterior import Posterior
from cages_dist.search.strategies.reward import Reward


def bowl(p):
    return float(np.sum((p["x"] - 0.3) ** 2))


def run(strategy, queries, **options):
    sources = [Source("fine", bowl, cost=10), Source("coarse", bowl, cost=1)]
    problem = Problem({"x": Parameter(0, 1, size=3)}, sources)
    optimizer = Optimizer(problem, strategy=strategy, strategy_options=options)
    for _ in range(queries):
        (query,) = optimizer.ask()
        optimizer.tell(query, bowl(query.parameters))
    return optimizer


def test_ars_takes_the_published_step():
    history = run("ars", 7, directions=2, step=0.03, exploration=0.01).history
    start, probes, losses = history.x[0], history.x[1:].reshape(3, 2, 3), history.loss[1:5]
    assert probes[:2].mean(axis=1) == pytest.approx(np.array([start, start]))
    directions = (probes[:2, 0] - start) / 0.01
    step = 0.03 / (2 * losses.std()) * (losses[::2] - losses[1::2]) @ directions
    assert probes[2].mean(axis=0) == pytest.approx(start - step)


@pytest.mark.parametrize("strategy", ["ars", "gibo", "logei"])
def test_single_source_baselines_leave_cheap_sources_alone(strategy):
    assert not run(strategy, 9).history.source.any()


def test_knowledge_gradient_learns_cheaply_and_checks_on_the_target():
    history = run("mfkg", 16, check_every=0.5).history
    asked = [(each.role, each.source) for each in history.evaluations[10:]]
    assert asked == [("knowledge", "coarse")] * 5 + [("check", "fine")]
    assert history.loss[-1] < 0.01


def test_a_fantasy_equals_conditioning_on_its_result():
    optimizer = run("mfkg", 10)
    model = Reward(optimizer.history, optimizer.strategy.state, "mixture")
    exact, random = model.exact, torch.Generator().manual_seed(0)
    query, elsewhere = torch.rand(2, 1, 3, generator=random, dtype=torch.float64)
    query, elsewhere = join(query, 1), join(elsewhere, 0)
    fantasies = model.fantasize(query[None], SobolQMCNormalSampler(torch.Size([4]), seed=0))
    imagined = fantasies(elsewhere.expand(4, 1, 1, 4)).flatten()

    def after(surprise):
        inputs = torch.cat([exact.inputs, query])
        values = torch.cat([exact.factor @ exact.innovations, exact.joint(query)[0] - surprise])
        refitted = Posterior(exact.prior, inputs, values, model.noise[split(inputs)[1]])
        return -float(refitted.joint(elsewhere)[0])

    draws = SobolQMCNormalSampler(torch.Size([4]), seed=0)(model.posterior(query[None])).flatten()
    variance = exact.joint(query)[1][0, 0]
    surprises = (draws - draws.mean()) * ((variance + model.noise[1]) / variance).sqrt()
    assert imagined.tolist() == pytest.approx([after(each) for each in surprises], rel=1e-6)
