"""The time of one actor-critic update at each width, and its rate against this core's peak."""

import time
from collections.abc import Callable
from functools import partial

import click
import numpy as np

from neat_rl_agent.episodes import Episode
from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.kernels.rows import LANES, lane_sum, lanes_of
from neat_rl_agent.learners.actor_critic.learner import ActorCritic
from neat_rl_agent.learners.protocol import Conditions
from neat_rl_agent.learners.replay import Replay
from neat_rl_agent.learners.returns import ReturnStatistics
from neat_rl_agent.policy.network import Shape
from neat_rl_agent.policy.scaling import Scaling
from neat_rl_agent.settings import Settings

_INPUTS, _ACTIONS = 17, 6  # As in HalfCheetah.
_REPEATS = 2_000_000


@kernel
def _twelve_chains(repeats: int, x: float) -> float:
    """Independent chains of fused multiply-adds, enough to hide their latency."""
    a, b, c, d, e, f = lanes_of(1), lanes_of(2), lanes_of(3), lanes_of(4), lanes_of(5), lanes_of(6)
    g, h, i, j, k, m = lanes_of(7), lanes_of(8), lanes_of(9), lanes_of(10), lanes_of(11), lanes_of(12)
    for _ in range(repeats):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
        g, h, i, j, k, m = g * x + x, h * x + x, i * x + x, j * x + x, k * x + x, m * x + x
    return lane_sum(a + b + c + d + e + f + g + h + i + j + k + m)


@kernel
def _six_chains(repeats: int, x: float) -> float:
    """Without AVX-512, twelve do not fit in the registers."""
    a, b, c, d, e, f = lanes_of(1), lanes_of(2), lanes_of(3), lanes_of(4), lanes_of(5), lanes_of(6)
    for _ in range(repeats):
        a, b, c, d, e, f = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x, f * x + x
    return lane_sum(a + b + c + d + e + f)


def least_seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(8):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def operations(learner: ActorCritic, batch: int) -> float:
    """In one update's matrix products. A pass is one product forwards, one back, or one for the gradient."""
    actor, critic = (float(each.sizes[:-1] @ each.sizes[1:]) for each in (learner.actor, learner.critics[0]))
    critic_passes = len(learner.critics) * (1 + 3 + 3 / 5 + 2 / 2)  # Target, own step, φ term, actor's step.
    return 2 * batch * (critic_passes * critic + (1 + 3 / 2) * actor)


def update_seconds(width: int) -> tuple[float, float]:
    """And its operations."""
    rng, replay_steps, count = np.random.default_rng(0), 50_000, 2**20 // width**2 * 4
    shape = Shape(_INPUTS, np.empty(0, np.int64), _ACTIONS, _ACTIONS, np.ones(_INPUTS, bool))
    settings = Settings(actor_widths=(width, width), critic_widths=(width, width))
    conditions = Conditions(shape, settings, rng, Scaling.identity(_INPUTS), 0.99, 3, 1e-3)
    replay, learner = Replay.create(shape, replay_steps), ActorCritic.create(conditions)
    inputs, actions = (
        rng.normal(size=(replay_steps + 1, _INPUTS)),
        rng.uniform(-1, 1, (replay_steps, _ACTIONS)),
    )
    replay.add(Episode(inputs, actions, rng.normal(size=replay_steps), False))
    learner.has_terminated = True  # So that it keeps its twin critics.
    returns = ReturnStatistics.of(replay, 0.99, True)
    seconds = least_seconds(lambda: learner.update(count, replay, returns, conditions))
    return seconds / count, operations(learner, len(learner._work.batch.returns))


@click.command(help=__doc__)
def main() -> None:
    peak = max(
        2 * LANES * count * _REPEATS / least_seconds(partial(chains, _REPEATS, np.float32(0.5)))
        for count, chains in ((6, _six_chains), (12, _twelve_chains))
    )
    click.echo(f"Peak: {peak / 1e9:.0f} GFLOP/s")
    for width in (64, 128, 256):
        seconds, count = update_seconds(width)
        rate = count / seconds
        click.echo(f"Width {width}: {1e6 * seconds:.0f} µs, {rate / 1e9:.0f} GFLOP/s, {rate / peak:.0%}")


if __name__ == "__main__":
    main()
