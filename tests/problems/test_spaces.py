"""The actions of the default policy, and the observations of a user's own."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.spaces import Box, Discrete

from cages_dist import Parameter
from cages_dist.core.errors import InputError
from cages_dist.problems import Fidelity, policy_search
from cages_workers.actions import decoder

SHORT = [Fidelity("target", episodes=1, horizon=5)]
LINE = Box(-1, 1, (2,))
BIGGEST, INT64 = np.finfo(np.float32).max, np.iinfo(np.int64)

# Each with the number of its actions, if they are few.
ACTIONS = [
    (Discrete(1), 1),
    (Discrete(2, start=-7), 2),
    (Discrete(4, start=5), 4),
    (spaces.MultiBinary(3), 8),
    (spaces.MultiBinary([2, 1]), 4),
    (spaces.MultiDiscrete([[2, 3], [1, 2]], np.int8, start=[[-1, 4], [0, 9]]), 12),
    (Box(-1, 1, (2,), np.int64), 9),
    (Box(250, 255, (1,), np.uint8), 6),
    (Box(0, 1, (2,), np.bool_), 4),
    (Box(2**60 + 1, 2**60 + 1, (1,), np.int64), 1),
    (spaces.Tuple([Discrete(3), spaces.Dict(b=spaces.MultiBinary(1), a=Discrete(2))]), 12),
    (spaces.OneOf([Discrete(3), spaces.MultiBinary(1)]), 5),
    (spaces.Text(2, min_length=0, charset="abc"), 13),
    (Box(-2, 2, ()), None),
    (Box(0, 1, (2, 3), np.float64), None),
    (Box(-60000, 60000, (2,), np.float16), None),
    (Box(-np.inf, np.inf, (2,)), None),
    (Box(1e9, np.inf, (1,)), None),
    (Box(-np.inf, -5, (1,)), None),
    (Box(-BIGGEST, BIGGEST, (1,)), None),
    (Box(-1e308, 1e308, (1,), np.float64), None),
    (Box(INT64.min, INT64.max, (1,), np.int64), None),
    (Box(-np.inf, np.inf, (1,), np.int32), 3),
    (Box(np.float32([0, 3, -np.inf]), np.float32([np.inf, 3, 1])), None),
    (spaces.Dict(throttle=LINE, gear=Discrete(3, start=1)), None),
]


class Echo(gym.Env):
    """Takes only valid actions."""

    def __init__(self, actions=LINE, observations=LINE, shown=(0.5, -0.5)):
        self.action_space, self.observation_space, self.shown = actions, observations, shown

    def reset(self, *, seed=None, options=None):
        return self.shown, {}

    def step(self, action):
        return self.shown, float(action in self.action_space), False, False, {}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("space", "count"), ACTIONS, ids=str)
def test_the_linear_policy_gives_valid_actions_and_reaches_them_all(space, count, values):
    problem, rng = policy_search(lambda: Echo(space), SHORT), np.random.default_rng(0)
    size = problem.space.dimensions
    assert set(values(problem, np.zeros(size), *rng.uniform(-3, 3, (10, size)))) == {5}

    size, action = decoder(space)
    reached = {repr(action(scores)) for scores in rng.uniform(-1, 1, (300, size))}
    assert len(reached) == count if count else len(reached) > 100


@pytest.mark.parametrize(
    ("low", "high", "expected"),
    [
        (2, 6, [2, 4, 5]),
        (-np.inf, np.inf, [-1, 0, 0.5]),
        (-BIGGEST, BIGGEST, [-1, 0, 0.5]),
        (0, np.inf, [0, 0, 0.5]),
        (10, np.inf, [10, 10, 15]),
        (-np.inf, -10, [-20, -10, -10]),
    ],
)
def test_scores_span_a_box_or_count_from_its_point_nearest_zero(low, high, expected):
    assert decoder(Box(low, high, (3,))).action(np.array([-1, 0, 0.5])).tolist() == expected


@pytest.mark.parametrize(
    "space", [spaces.Sequence(LINE), spaces.Tuple([LINE, spaces.Graph(LINE, None)])], ids=str
)
@pytest.mark.parametrize("role", ["actions", "observations"])
def test_the_linear_policy_refuses_what_has_no_fixed_size(space, role):
    with pytest.raises(InputError, match=r"fixed size.*a policy of your own"):
        policy_search(lambda: Echo(**{role: space}), SHORT)


@pytest.mark.parametrize(
    ("space", "shown", "expected"),
    [
        (Discrete(3, start=1), 2, [0, 1, 0]),
        (Box(0, 9, (2, 2)), np.float32([[1, 2], [3, 4]]), [1, 2, 3, 4]),
        (spaces.Dict({"b": LINE, "a": Discrete(2)}), {"b": [0.5, 1], "a": 0}, [1, 0, 0.5, 1]),
    ],
    ids=["Discrete", "Box", "Dict"],
)
def test_a_policy_gets_flat_observations(space, shown, expected, values):
    seen = []
    problem = policy_search(
        lambda: Echo(LINE, space, shown),
        SHORT,
        policy=lambda w, observation: seen.append(observation.tolist()) or np.float32(w),
        weights=Parameter(-1, 1, size=2),
    )
    values(problem, [0, 0])
    assert seen == [expected] * 5
