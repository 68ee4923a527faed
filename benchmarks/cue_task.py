"""A task that asks for nothing but memory."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

SIGNALS = ("signed", "one-hot", "flagged")


class CueEnv(gymnasium.Env):
    """A cue comes at the first step. When asked, after `delays` steps, name the latest: +1 if right, else -1.

    The observation is the cue's inputs, a flag that asks for the answer, and `distractors` inputs of noise.

    :param signal: How a cue is shown. `signed`: -1 or 1 on an input that is otherwise 0. `one-hot`: on one
        of four inputs. `flagged`: on an input that is always -1 or 1, and counts only while a flag is up.
    :param overwriting: The chance of a new cue at each step of the wait.
    """

    def __init__(
        self,
        delays: tuple[int, int] = (10, 50),
        distractors: int = 4,
        signal: str = "signed",
        overwriting: float = 0.0,
    ) -> None:
        self.delays, self.distractors, self.signal, self.overwriting = (
            delays,
            distractors,
            signal,
            overwriting,
        )
        cues = {"signed": ["cue"], "one-hot": ["A", "B", "C", "D"], "flagged": ["cue", "flag"]}[signal]
        self.observation_names = [*cues, "asked", *(f"noise {k + 1}" for k in range(distractors))]
        self.observation_space = spaces.Box(-10, 10, (len(self.observation_names),))
        self.action_space = spaces.Discrete(max(2, len(cues)))

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict]:
        super().reset(seed=seed)
        self._left = int(self.np_random.integers(self.delays[0], self.delays[1] + 1))
        return self._observe(is_cued=True), {}

    def step(self, action: int) -> tuple[np.ndarray, float, bool, bool, dict]:
        is_answer, self._left = self._left == 0, self._left - 1
        reward = (1.0 if action == self._cue else -1.0) if is_answer else 0.0
        is_cued = self._left > 0 and self.np_random.random() < self.overwriting
        return self._observe(is_cued), reward, is_answer, False, {}

    def _observe(self, is_cued: bool) -> np.ndarray:
        drawn = int(self.np_random.random() * self.action_space.n)
        if is_cued:
            self._cue = drawn
        shown = {
            "signed": [(2 * drawn - 1) * is_cued],
            "one-hot": [is_cued and drawn == option for option in range(4)],
            "flagged": [2 * drawn - 1, is_cued],
        }[self.signal]
        return np.array([*shown, self._left == 0, *self.np_random.normal(size=self.distractors)], np.float32)
