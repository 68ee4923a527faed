"""What readers are measured against: Reading-v0's exact optimum, and readers that never anticipate."""

from collections.abc import Iterable, Iterator
from typing import Any, Protocol

import gymnasium
import numpy as np

from neat_rl_envs.reading.rules import (
    FIRST_SACCADE,
    GO_ON,
    LETTERS_SCALE,
    N_ACTIONS,
    SHIFT_ATTENTION,
    Rules,
    State,
)

EYE_TO_ATTENDED_CENTRE = FIRST_SACCADE + 1

# The actions so far, as a linked list: the last action and the trail before it.
Trail = tuple[int, "Trail"] | None


class Policy(Protocol):
    """Anything with Stable-Baselines3's ``predict``."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]: ...


class ScriptedReader:
    """Gives a rule over single observations the ``predict`` of a Stable-Baselines3 model."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, None]:
        if np.ndim(observation) == 2:
            return np.array([self._choose(row) for row in observation.tolist()]), None
        return np.array(self._choose(observation.tolist())), None

    def _choose(self, observation: list[float]) -> int:
        raise NotImplementedError


class ReactiveReader(ScriptedReader):
    """Reads Reading-v0 without anticipating: attention moves first, and the eye follows it."""

    def _choose(self, observation: list[float]) -> int:
        identified, _, to_centre, _, _, _, _, ticks_to_saccade, _, _ = observation
        if identified:
            return SHIFT_ATTENTION
        # The centre of a word of even length lies half a letter from the nearest fixation.
        if abs(to_centre) * LETTERS_SCALE > 0.5 and not ticks_to_saccade:
            return EYE_TO_ATTENDED_CENTRE
        return GO_ON


class ReactiveTextReader(ScriptedReader):
    """Reads either TextReading without anticipating: the eye follows once attention is on another word."""

    def _choose(self, observation: list[float]) -> int:
        words_ahead_of_eye, ticks_to_saccade = observation[6:8]
        return EYE_TO_ATTENDED_CENTRE if words_ahead_of_eye and not ticks_to_saccade else GO_ON


def solve(env: gymnasium.Env) -> tuple[float, list[int]]:
    """The best return from the present state of a Reading-v0 environment, and actions that earn it.

    The search is breadth-first over ticks and leaves the environment as it is.

    It needs ``saccade_noise=0``. It knows each word's true difficulty, so with a ``length_validity`` below 1
    its return is only a bound, the optimum with hindsight.
    """
    reading: Any = env.unwrapped
    if not isinstance(getattr(reading, "rules", None), Rules):
        raise ValueError("solve needs a Reading-v0 environment that has been reset")
    if reading.saccade_noise:
        raise ValueError("solve is exact only with saccade_noise=0")
    rules: Rules = reading.rules
    if reading.state[0] == rules.last_word and reading.state[1] >= rules.units_needed[-1]:
        return 0.0, []

    frontier: list[tuple[State, float, Trail]] = [(reading.state, 0.0, None)]
    most_units: dict[tuple[int, int, int, int], int] = {}
    while True:
        reached = {}
        for state, earned, trail in frontier:
            for action in _distinct_actions(rules, state):
                successor, reward, done = rules.advance(state, action)
                if done:
                    return earned + reward, _unwind((action, trail))
                # Of two states that differ only in units, the one with more, no later, cannot do worse.
                word, units, eye, countdown, target = successor
                situation = (word, eye, countdown, target if countdown else 0)
                if units > most_units.get(situation, -1):
                    most_units[situation] = units
                    reached[situation] = (successor, earned + reward, (action, trail))
        frontier = list(reached.values())


def _distinct_actions(rules: Rules, state: State) -> range:
    word, units, _, countdown, _ = state
    if not countdown:
        return range(N_ACTIONS)
    return range(FIRST_SACCADE if units >= rules.units_needed[word] else SHIFT_ATTENTION)


def rollout(
    policy: Policy,
    env: gymnasium.Env,
    seed: int,
    options: dict[str, Any] | None = None,
    deterministic: bool = True,
) -> Iterator[float]:
    """Run one episode, yielding 0 after the reset and then each step's reward."""
    observation, _ = env.reset(seed=seed, options=options)
    yield 0.0
    memory, starting, over = None, True, False
    while not over:
        action, memory = policy.predict(
            observation, state=memory, episode_start=np.array([starting]), deterministic=deterministic
        )
        observation, reward, terminated, truncated, _ = env.step(action)
        starting, over = False, terminated or truncated
        yield float(reward)


def mean_return(policy: Policy, env: gymnasium.Env, seeds: Iterable[int]) -> float:
    """The policy's mean return over one episode for each reset seed."""
    return float(np.mean([sum(rollout(policy, env, int(seed))) for seed in seeds]))


def _unwind(trail: Trail) -> list[int]:
    actions = []
    while trail:
        action, trail = trail
        actions.append(action)
    return actions[::-1]
