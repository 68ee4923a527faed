"""Reading-v0: a reading task small enough to solve exactly."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from neat_rl_envs._checks import known_render_mode, number, whole_number
from neat_rl_envs.corpora.text import MAX_SENTENCE_WORDS, MAX_WORD_LETTERS, Sentence
from neat_rl_envs.reading.baselines import ReactiveReader, mean_return, solve
from neat_rl_envs.reading.rendering import render_scene
from neat_rl_envs.reading.rules import N_ACTIONS, SACCADE_NAMES, START, Rules
from neat_rl_envs.reading.scene import Scene

# Far beyond what the default sentence reaches, yet finite, as the checkers ask.
OBSERVATION_BOUND = 1000.0


class ReadingEnv(gymnasium.Env[np.ndarray, int]):
    """Move the eye and attention so as to identify a row of words in as few ticks as possible.

    The task is after section 6 of Liu & Reichle. The eye starts on the first letter, and attention on the
    first word. Each tick that is neither a saccade nor a shift of attention adds
    ``floor(peak_rate / acuity**d + 0.5)`` units to the attended word, where d is the distance in
    letters from the eye to the word's centre.

    Actions: 0 goes on. 1 shifts attention to the next word, once this one is identified. 2 to 10
    program a saccade to the first, middle or last letter of the attended word, the next, or the next
    but one. An action that cannot be taken counts as 0.

    Observation: see ``observation_names``. Letters and words are divided by 8, units by 100, ticks by 3.
    It never holds the units that are still needed.

    Reward: -1 a tick and +1 for each word identified. The episode ends with the last word. Reading-v0
    truncates it at 200 ticks, so pass a larger ``max_episode_steps`` with longer sentences.

    ``reset(options={"lengths": [3, 7, 1]})`` sets the sentence. So does ``{"sentence": "Some text"}``,
    of which only the words' lengths matter.

    :param n_words: Words in a sentence.
    :param word_lengths: The lengths that words are drawn from.
    :param units_per_letter: A word of L letters needs L times this many units.
    :param peak_rate: Units a tick with the eye on the word's centre.
    :param acuity: The factor by which each letter of distance slows processing.
    :param programming_ticks: Ticks of programming, the choosing tick included, before the tick in which
        the eye moves and nothing is processed.
    :param saccade_noise: Standard deviation of the landing error, in letters.
    :param length_validity: The chance that a word is as hard as its length says. Otherwise it is as hard
        as a word whose length is drawn afresh. This is also the correlation of length and difficulty.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 8}  # noqa: RUF012
    observation_names = (
        "identified",
        "units so far",
        "to word centre",
        "word length",
        "next length",
        "next but one length",
        "to next centre",
        "ticks to saccade",
        "planned saccade",
        "words left",
    )
    action_names = ("go on", "shift attention", *SACCADE_NAMES)

    def __init__(
        self,
        n_words: int = 8,
        word_lengths: Sequence[int] = (1, 3, 5, 7),
        units_per_letter: int = 24,
        peak_rate: int = 12,
        acuity: float = 1.25,
        programming_ticks: int = 3,
        saccade_noise: float = 0.0,
        length_validity: float = 1.0,
        render_mode: str | None = None,
    ) -> None:
        self.n_words = whole_number("n_words", n_words, 1, MAX_SENTENCE_WORDS)
        self.word_lengths = _checked_lengths("word_lengths", word_lengths)
        self.units_per_letter = whole_number("units_per_letter", units_per_letter, 1, 1000)
        self.peak_rate = whole_number("peak_rate", peak_rate, 1)
        self.acuity = number("acuity", acuity, 1, 4)
        self.programming_ticks = whole_number("programming_ticks", programming_ticks, 1, 100)
        self.saccade_noise = number("saccade_noise", saccade_noise, 0)
        self.length_validity = number("length_validity", length_validity, 0, 1)
        self.render_mode = known_render_mode(render_mode, self.metadata["render_modes"])
        self.action_space = spaces.Discrete(N_ACTIONS)  # type: ignore[assignment]
        self.observation_space = spaces.Box(
            -OBSERVATION_BOUND, OBSERVATION_BOUND, (len(self.observation_names),), np.float32
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self._sentence: Sentence | None = (options or {}).get("sentence")
        if isinstance(self._sentence, str):
            self._sentence = Sentence.from_text(self._sentence, language=None)
        if self._sentence is not None:
            if not isinstance(self._sentence, Sentence):
                raise ValueError(f"sentence must be a text or a Sentence, not {self._sentence!r}")
            self._sentence = Sentence(tuple(replace(word, text=word.bare) for word in self._sentence.words))
            lengths = [word.length for word in self._sentence.words]
        elif options and "lengths" in options:
            lengths = _checked_lengths("lengths", options["lengths"])
        else:
            lengths = self._draw_lengths(self.n_words)
        difficulties = lengths
        if self.length_validity < 1:
            valid = self.np_random.random(len(lengths)) < self.length_validity
            difficulties = np.where(valid, lengths, self._draw_lengths(len(lengths))).tolist()
        needed = [self.units_per_letter * difficulty for difficulty in difficulties]
        self.rules = Rules(lengths, needed, self.peak_rate, self.acuity, self.programming_ticks)
        self.state = START
        return np.array(self.rules.observe(START), np.float32), {}

    def step(self, action: int) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        action = int(action)
        if not 0 <= action < N_ACTIONS:
            raise ValueError(f"action must be from 0 to {N_ACTIONS - 1}, not {action}")
        rules, before = self.rules, self.state
        state, reward, done = rules.advance(before, action)
        if self.saccade_noise and before[3] == 1:
            eye = state[2] + round(self.np_random.normal(0, self.saccade_noise))
            eye = min(max(eye, 0), rules.last_letter)
            state = (state[0], state[1], eye, 0, eye)
        self.state = state
        return np.array(rules.observe(state), np.float32), reward, done, False, {}

    def scene(self) -> Scene:
        """The sentence, eye, attention and planned saccade."""
        word, units, eye, countdown, target = self.state
        if self._sentence is None:
            self._sentence = Sentence.from_lengths(self.rules.lengths)
        n_identified = word + (units >= self.rules.units_needed[word])
        identified = tuple(index < n_identified for index in range(len(self.rules.lengths)))
        return Scene(self._sentence, eye, (word,), identified, countdown, target if countdown else None)

    def render(self) -> Any:
        return render_scene(self.scene(), self.render_mode)

    def afterstates(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each action's noise-free reward, successor observation and whether it ends the episode."""
        outcomes = [self.rules.advance(self.state, action) for action in range(N_ACTIONS)]
        states, rewards, terminals = zip(*outcomes, strict=True)
        successors = [self.rules.observe(state) for state in states]
        return (
            np.array(rewards, np.float32),
            np.array(successors, np.float32),
            np.array(terminals, np.float32),
        )

    def reference_returns(self, seeds: Sequence[int]) -> dict[str, float]:
        """Mean returns of the baselines over these reset seeds. The running episode is left alone.

        The solver knows each word's difficulty, so where length is only a partial cue its return is a
        bound that no reader can reach. With saccade noise there is no exact solution.
        """
        twin = ReadingEnv(
            self.n_words,
            self.word_lengths,
            self.units_per_letter,
            self.peak_rate,
            self.acuity,
            self.programming_ticks,
            self.saccade_noise,
            self.length_validity,
        )
        references = {}
        if not self.saccade_noise:
            optima = []
            for seed in seeds:
                twin.reset(seed=int(seed))
                optima.append(solve(twin)[0])
            name = "optimum" if self.length_validity == 1 else "optimum with hindsight"
            references[name] = float(np.mean(optima))
        limit = self.spec.max_episode_steps if self.spec else None
        limited = gymnasium.wrappers.TimeLimit(twin, limit or 25 * self.n_words)
        references["reactive reader"] = mean_return(ReactiveReader(), limited, seeds)
        return references

    def _draw_lengths(self, count: int) -> list[int]:
        # The same draws as np_random.choice(word_lengths, count), in half the time.
        return [self.word_lengths[i] for i in self.np_random.integers(len(self.word_lengths), size=count)]


def _checked_lengths(name: str, lengths: Any) -> list[int]:
    if np.ndim(lengths) != 1 or not 1 <= len(lengths) <= MAX_SENTENCE_WORDS:
        raise ValueError(f"{name} must be a list of 1 to {MAX_SENTENCE_WORDS} word lengths, not {lengths!r}")
    return [whole_number(f"each of {name}", length, 1, MAX_WORD_LETTERS) for length in lengths]
