"""A task that asks for nothing but memory."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

_CUE_INPUTS = {"signed": ["cue"], "one-hot": list("ABCD"), "flagged": ["cue", "flag"], "number": ["cue"]}


class CueEnv(gymnasium.Env):
    """A cue comes at the first step. When asked, after `delays` steps, name the latest: +1 if right, else -1.

    The observation is the cue's inputs, a flag that asks for the answer, and `distractors` inputs of noise.

    :param signal: How a cue is shown. `signed`: -1 or 1 on an input that is otherwise 0. `one-hot`: on one
        of four inputs. `flagged`: on an input that is always -1 or 1, and counts only while a flag is up.
        `number`: anywhere from -1 to 1; the action is a number too, and earns 1 less its distance from that.
    :param overwriting: The chance of a new cue at each step of the wait.
    """

    def __init__(
        self,
        delays: tuple[int, int] = (10, 50),
        distractors: int = 4,
        signal: str = "signed",
        overwriting: float = 0.0,
    ) -> None:
        self.delays, self.distractors = delays, distractors
        self.signal, self.overwriting = signal, overwriting
        cues = _CUE_INPUTS[signal]
        self.observation_names = [*cues, "asked", *(f"noise {k + 1}" for k in range(distractors))]
        self.observation_space = spaces.Box(-10, 10, (len(self.observation_names),))
        self._options = max(2, len(cues))
        self.action_space = spaces.Box(-1, 1, (1,)) if signal == "number" else spaces.Discrete(self._options)

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[np.ndarray, dict]:
        super().reset(seed=seed)
        self._left = int(self.np_random.integers(self.delays[0], self.delays[1] + 1))
        return self._observe(is_cued=True), {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict]:
        is_answer, self._left = self._left == 0, self._left - 1
        reward = self._worth(action) if is_answer else 0.0
        is_cued = self._left > 0 and self.np_random.random() < self.overwriting
        return self._observe(is_cued), reward, is_answer, False, {}

    def _worth(self, answer: Any) -> float:
        if self.signal == "number":
            return 1 - abs(float(answer[0]) - (2 * self._cue - 1))
        return 1.0 if answer == int(self._cue * self._options) else -1.0

    def _observe(self, is_cued: bool) -> np.ndarray:
        drawn = self.np_random.random()
        if is_cued:
            self._cue = drawn
        option = int(drawn * self._options)
        shown = {
            "signed": [(2 * option - 1) * is_cued],
            "one-hot": [is_cued and option == each for each in range(4)],
            "flagged": [2 * option - 1, is_cued],
            "number": [(2 * drawn - 1) * is_cued],
        }[self.signal]
        return np.array([*shown, self._left == 0, *self.np_random.normal(size=self.distractors)], np.float32)
