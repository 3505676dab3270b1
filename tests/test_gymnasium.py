"""The action wrapper, on a cart with an exact model and on MuJoCo's inverted pendulum."""

import copy
import functools
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pbcbf_fast import Ball, Barrier, Box, Escape, SafetyFilter, Status, System
from pbcbf_fast.errors import InvalidValueError

gymnasium = pytest.importorskip("gymnasium")
from gymnasium.envs.registration import EnvSpec  # noqa: E402
from gymnasium.spaces import Box as Space  # noqa: E402
from gymnasium.utils.env_checker import check_env  # noqa: E402

from pbcbf_fast.gymnasium import SafeAction, _Actions  # noqa: E402

LIMIT = 0.3  # whose nearest float32 is larger


class Cart(gymnasium.Env):
    """It ends at a wall, which is at zero."""

    dt = 0.05

    def __init__(self, actions=None):
        self.action_space = actions or Space(-1.0, 1.0, (1, 1))
        self.observation_space = Space(-1e3, 1e3, (2,), np.float64)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        self.x, self.got = np.array([self.np_random.uniform(1.0, 2.0), 0.0]), []
        return self.x.copy(), {}

    def step(self, action):
        assert self.action_space.contains(action)
        self.got.append(push := action.item())
        self.x += self.dt * np.array([self.x[1] + 0.5 * self.dt * push, push])
        return self.x.copy(), 0.0, bool(self.x[0] < 0.0), False, {"own": 1}


@functools.cache
def wall():
    system = System(lambda x, u, p: (x[1], u[0]), 2, Box([-LIMIT], [LIMIT]))
    return SafetyFilter(system, [Barrier(lambda x, p: x[0], lambda x, p: (LIMIT,))], Cart.dt)


def ram(env, steps=300):
    env.reset(seed=1)
    return [env.step(np.full((1, 1), -0.25, np.float32)) for _ in range(steps)]


def test_each_step_is_a_tick_and_the_wall_is_kept():
    assert any(ended for _, _, ended, _, _ in ram(Cart()))
    env, twin = SafeAction(Cart(), wall()), copy.copy(wall())
    steps, x = ram(env), Cart().reset(seed=1)[0]
    for (following, _, ended, _, info), got in zip(steps, env.unwrapped.got, strict=True):
        assert got == pytest.approx(twin.step(x, [-0.25])[0], abs=3e-8)
        assert abs(got) <= LIMIT
        assert (info["safety_status"], info["safety_certified"]) == (twin.status, True)
        assert (info["safety_action"].item(), info["safety_change"]) == (got, abs(got + 0.25))
        assert info["safety_settled"] is twin.settled
        assert (info["own"], ended) == (1, False)
        x = following
    assert steps[0][4]["safety_change"] == 0.0
    assert max(env.unwrapped.got) > 0.999 * LIMIT
    assert x[0] < 1e-3
    assert (env.filter.counts["ticks"], wall().counts["ticks"]) == (300, 0)
    env.reset()
    assert env.filter.counts["ticks"] == 0


def test_a_bad_action_or_state_is_flagged_and_never_sent():
    env = SafeAction(Cart(), wall())
    env.reset()
    blind = SafeAction(Cart(), wall(), state=lambda observation: observation * np.nan)
    blind.reset()
    for info in (env.step([[np.nan]])[4], blind.step([[0.1]])[4]):
        assert (info["safety_status"], info["safety_certified"]) == (Status.BAD_INPUT, False)
        assert info["safety_action"].tolist() == [[0.0]]


def test_the_state_may_come_from_the_environment_itself():
    cart = Cart()
    hidden = gymnasium.wrappers.TransformObservation(cart, np.sign, None)
    assert not any(step[2] for step in ram(SafeAction(hidden, wall(), state=lambda _: cart.x)))


def test_environments_of_a_vector_have_a_filter_each():
    envs = gymnasium.vector.SyncVectorEnv([lambda: SafeAction(Cart(), wall())] * 2)
    envs.reset(seed=0)
    for _ in range(100):
        info = envs.step(np.array([[[-0.25]], [[0.25]]], np.float32))[4]
    assert info["safety_status"].tolist() == [Status.FILTERED, Status.PASSED]
    assert [env.filter.counts["ticks"] for env in envs.envs] == [100, 100]


def test_an_inner_autoreset_resets_the_filter():
    inner = gymnasium.wrappers.Autoreset(gymnasium.wrappers.TimeLimit(Cart(), 3))
    env = SafeAction(gymnasium.wrappers.ClipReward(inner, 0.0, 1.0), wall())
    env.reset()
    ticks = [env.step([[0.1]]) and env.filter.counts["ticks"] for _ in range(9)]
    assert ticks == [1, 2, 3, 0, 1, 2, 3, 0, 1]


def test_a_settled_step_says_so():
    env = SafeAction(Cart(), wall().replace(escapes=[Escape.brake()]))
    assert ram(env, 1)[0][4]["safety_settled"] is True


def test_its_spec_goes_through_json(monkeypatch):
    monkeypatch.setattr(gymnasium, "cart_for_a_test", Cart, raising=False)
    spec = EnvSpec("Cart-v0", "gymnasium:cart_for_a_test", disable_env_checker=True)
    env = SafeAction(spec.make(), wall(), state=lambda observation: observation - [0.5, 0.0])
    again = EnvSpec.from_json(env.spec.to_json()).make()
    assert [step[0].tolist() for step in ram(again)] == [step[0].tolist() for step in ram(env)]
    assert again.unwrapped.x[0] == pytest.approx(0.5, abs=1e-3)

    inner = spec.make()
    bound = SafeAction(inner, wall(), state=lambda _: inner.unwrapped.x)
    with pytest.raises(TypeError, match="not JSON serializable"):
        bound.spec.to_json()


def test_rounding_never_leaves_the_limits():
    random, space = np.random.default_rng(0), Space(-np.inf, np.inf, (3,))
    for size in random.uniform(0.1, 10.0, 200):
        u = random.normal(size=3)
        u *= size / np.linalg.norm(u)
        box = Box(np.minimum(u, 0.0), np.maximum(u, 0.0))
        for limits in (Ball(size, 3), box):
            sent = _Actions(space, limits).nearest(u)
            assert sent.dtype == np.float32
            assert (np.abs(sent) <= np.abs(u)).all()
            np.testing.assert_allclose(sent, u, rtol=1.2e-7)
    # The same limit, typed twice, is no wider for being a double.
    assert _Actions(Space(-0.7, 0.7, (1,)), Box([-0.7], [0.7])).nearest(np.array([0.7])) <= 0.7


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        (gymnasium.spaces.Discrete(2), "Box of float32 or float64"),
        (Space(-1, 1, (1,), np.int64), "Box of float32 or float64"),
        (Space(-1.0, 1.0, (2,)), r"1 inputs, but an action has shape \(2,\)"),
        (Space(-1.0, 0.25, (1,)), "from -0.3 to 0.3, but the environment takes only -1 to 0.25"),
    ],
)
def test_actions_that_do_not_fit_are_refused(actions, message):
    with pytest.raises(InvalidValueError, match=message):
        SafeAction(Cart(actions), wall())


def test_other_mistakes_are_named():
    with pytest.raises(gymnasium.error.ResetNeeded):
        SafeAction(Cart(), wall()).step([[0.0]])
    with pytest.raises(InvalidValueError, match="Give state="):
        SafeAction(gymnasium.make("Pendulum-v1"), wall())
    with pytest.raises(InvalidValueError, match="the state must have 2 entries"):
        SafeAction(Cart(), wall(), state=lambda observation: observation[0]).reset()
    slow = Cart()
    slow.dt = 0.1
    with pytest.warns(UserWarning, match="tick is 0.05 s, but the environment's dt is 0.1 s"):
        SafeAction(slow, wall())


def test_only_the_wrapper_needs_gymnasium():
    code = """import sys, pbcbf_fast.cli
pbcbf_fast.cli._parser()
assert not {"gymnasium", "rclpy", "fmpy", "pbcbf_fast.export"} & sys.modules.keys()
sys.modules["gymnasium"] = None
import pbcbf_fast.gymnasium"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)
    assert 'pip install "gymnasium' in done.stderr


@pytest.fixture(scope="module")
def pendulum():
    pytest.importorskip("mujoco")
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples/pendulum.py"))
    bare = gymnasium.make("InvertedPendulum-v5", max_episode_steps=150)
    return example["fly"], SafeAction(bare, example["make_filter"]())


@pytest.mark.filterwarnings("ignore:.*WARN")  # of the environment's own spaces, and of any wrapper
def test_it_passes_gymnasiums_checker(pendulum):
    env = pendulum[1]
    check_env(env, skip_render_check=True)
    assert isinstance(env.spec.make(), SafeAction)


@pytest.mark.parametrize("seed", range(3))
def test_a_random_policy_drops_the_pole_only_without_the_filter(pendulum, seed):
    fly, env = pendulum
    assert fly(env.env, seed)[0]
    fell, infos = fly(env, seed)
    assert (fell, len(infos)) == (False, 150)
    assert all(info["safety_certified"] for info in infos)
