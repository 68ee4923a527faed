"""TextReading-v0: real sentences on human time scales."""

import copy
import math
import os
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from neat_rl_envs._checks import known_render_mode, number, whole_number
from neat_rl_envs.corpora.corpus import builtin_corpus, load_corpus, take_split
from neat_rl_envs.corpora.text import Sentence
from neat_rl_envs.reading.baselines import ReactiveTextReader, mean_return
from neat_rl_envs.reading.display import Display
from neat_rl_envs.reading.reading_v0 import OBSERVATION_BOUND
from neat_rl_envs.reading.rendering import render_scene
from neat_rl_envs.reading.rules import LETTERS_SCALE, SACCADE_NAMES, saccade_targets
from neat_rl_envs.reading.scene import TICK_MS, Scene

GO_ON, CANCEL, FIRST_SACCADE, FIRST_WIDTH = 0, 1, 2, 11
NON_LABILE_TICKS, EYE_TO_BRAIN_TICKS = 1, 2
COMPLETION_FACTOR = 1.34
GAMMA_SHAPE = 20
PREFERRED_SACCADE = 7
# Floors that keep the logarithm finite for unlisted words, and the time positive for any parameters.
MIN_FREQUENCY = 0.1
MIN_LEXICAL_MS = 10.0
TIME_LIMIT_MS = 1000.0


class TextReadingEnv(gymnasium.Env[np.ndarray, int]):
    """Read real sentences in ticks of 25 ms, with word difficulty and motor error in E-Z Reader's forms.

    A word takes ``(base_ms - frequency_ms ln f - cloze_ms p) * 1.34`` ms on average, gamma-distributed,
    times ``acuity`` to the power of its letters' mean distance from the eye. Attention rests on the first
    unidentified word and moves on by itself. A saccade is programmed for ``labile_ms`` and 25 ms more,
    flies for 25 ms, and lands with error. What the eye sees, the blank of the flight included, reaches
    the mind 50 ms later. The defaults of ``base_ms``, ``frequency_ms``, ``labile_ms`` and ``acuity`` are
    fitted to human means; E-Z Reader's are 104, 3.5, 125 and 1.15.

    Actions: 0 goes on. 1 cancels the planned saccade, while it is labile. 2 to 10 program a saccade
    to the first, middle or last letter of the attended word, the next, or the next but one. With an
    ``attention_span`` above 1, actions 11 and up spread attention over 1, 2, ... words until further
    notice. An action that cannot be taken counts as 0.

    Observation: see ``observation_names``. The reader senses how far and how fast the attended word is
    coming along, but of the words ahead it knows only their lengths.

    Reward: -1 a tick and +1 for each word identified. The episode ends when all are identified, and is
    truncated after ``time_limit_ms`` a word.

    ``reset(options={"sentence": ...})`` takes a Sentence, a text, or an index into ``sentences``.
    The option ``"display"`` takes a Display, which masks letters according to where the eye is.

    The forms and the unfitted values come from two public ports of E-Z Reader, not from its papers. f is per
    million and at least 0.1, p is the cloze probability, the bracket is at least 10 ms, and the gamma's shape
    is 20. A saccade of L letters, after a fixation of t ms, overshoots by ``(7 - L) * (6 - ln t) / 3``, and
    has a random error with an SD of ``0.5 + 0.15 L``. The eye starts in the middle of the first word.

    :param corpus: A file for ``load_corpus``, or sentences. By default the built-in ones.
    :param split: "train", "test" (every fifth sentence) or "all". By default "train" of the built-in
        sentences, and all of any other corpus.
    :param attention_span: The most words, 1 to 4, that may share the fixed processing capacity equally.
    :param base_ms: Lexical time of a word that occurs once per million.
    :param frequency_ms: Time saved for each unit of log frequency.
    :param cloze_ms: Time saved on a wholly predictable word.
    :param labile_ms: The stage of programming in which a saccade can be cancelled; a multiple of 25.
    :param acuity: The factor by which each letter of distance slows processing.
    :param motor_error: Scales both the systematic and the random landing error; 0 removes them.
    :param language: The wordfreq language for frequencies that a text or corpus lacks.
    :param time_limit_ms: A trial is truncated after this long for each of its words.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 8}  # noqa: RUF012
    parallel_gain = 0.0
    time_limit_ms = TIME_LIMIT_MS

    def __init__(
        self,
        corpus: str | os.PathLike[str] | Sequence[Sentence] | None = None,
        split: str | None = None,
        attention_span: int = 1,
        base_ms: float = 125.0,
        frequency_ms: float = 10.0,
        cloze_ms: float = 39.0,
        labile_ms: int = 150,
        acuity: float = 1.25,
        motor_error: float = 1.0,
        language: str = "en",
        render_mode: str | None = None,
        time_limit_ms: float = TIME_LIMIT_MS,
    ) -> None:
        self.attention_span = whole_number("attention_span", attention_span, 1, 4)
        self.base_ms = number("base_ms", base_ms, 0)
        self.frequency_ms = number("frequency_ms", frequency_ms, 0)
        self.cloze_ms = number("cloze_ms", cloze_ms, 0)
        self.labile_ms: float = whole_number("labile_ms", labile_ms, TICK_MS, 1000)
        if labile_ms % TICK_MS:
            raise ValueError(f"labile_ms must be a multiple of {TICK_MS}, not {labile_ms}")
        self._programming_ticks = int(labile_ms) // TICK_MS + NON_LABILE_TICKS
        self.acuity = number("acuity", acuity, 1, 4)
        self.motor_error = number("motor_error", motor_error, 0)
        self.language = language
        self.time_limit_ms = number("time_limit_ms", time_limit_ms, TICK_MS)
        self.render_mode = known_render_mode(render_mode, self.metadata["render_modes"])
        if corpus is None:
            self.sentences = builtin_corpus(split or "train")
        else:
            if isinstance(corpus, str | os.PathLike):
                corpus = load_corpus(corpus, language=language)
            self.sentences = take_split([self._as_sentence(each) for each in corpus], split or "all")

        self.observation_names = [
            "progress",
            "progress rate",
            "to word centre",
            "word length",
            "next length",
            "next but one length",
            "words ahead of eye",
            "ticks to saccade",
            "planned landing",
            "fixation time",
            "words left",
        ]
        self.action_names = ["go on", "cancel saccade", *SACCADE_NAMES]
        if self.attention_span > 1:
            self.observation_names += ["attention width", "next progress"]
            self.action_names += [f"attend to {width + 1}" for width in range(self.attention_span)]
        self.action_space = spaces.Discrete(len(self.action_names))  # type: ignore[assignment]
        self.observation_space = spaces.Box(
            -OBSERVATION_BOUND, OBSERVATION_BOUND, (len(self.observation_names),), np.float32
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        self._choose_trial(seed, options or {})
        self._start_trial()
        return self._observe(), {}

    def _choose_trial(self, seed: int | None, options: dict[str, Any]) -> None:
        super().reset(seed=seed)
        chosen = options.get("sentence")
        if chosen is None:
            chosen = self.np_random.integers(len(self.sentences))
        if isinstance(chosen, int | np.integer):
            self.sentence = self.sentences[whole_number("sentence", chosen, 0, len(self.sentences) - 1)]
        else:
            self.sentence = self._as_sentence(chosen)

        self._display = options.get("display")
        if not isinstance(self._display, Display | None):
            raise ValueError(f"display must be a Display, not {self._display!r}")

    def _start_trial(self) -> None:
        words, self._letters = self.sentence.words, self.sentence.letters
        noise = self.np_random.gamma(GAMMA_SHAPE, 1 / GAMMA_SHAPE, len(words)).tolist()
        self._peak_rates = [
            TICK_MS / (self._lexical_ms(word.frequency or 0.0, word.cloze) * luck)
            for word, luck in zip(words, noise, strict=True)
        ]
        self._targets = saccade_targets(self._letters)
        self._seen_lengths = [word.length / LETTERS_SCALE for word in words] + [0.0, 0.0]
        self._progress = [0.0] * len(words)
        self._word, self._width = 0, 1
        self._eye = self._viewpoint = self._target = self._targets[1]
        self._countdown = self._ticks = self._fixation_ticks = 0
        self._ticks_to_blank = self._furthest_word = 0

    def step(self, action: int) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        action = int(action)
        if not 0 <= action < len(self.action_names):
            raise ValueError(f"action must be from 0 to {len(self.action_names) - 1}, not {action}")
        return self._tick(action)

    def _tick(self, action: int) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        if action >= FIRST_WIDTH:
            self._width = action - FIRST_WIDTH + 1

        # The flight's blank tick, and then the new view, reach the mind after the eye-to-brain lag.
        blank = self._ticks_to_blank == 1
        if self._ticks_to_blank:
            self._ticks_to_blank -= 1
        self._move_eye(action)
        if blank:
            self._viewpoint = self._eye
            self._furthest_word = max(self._furthest_word, self.sentence.word_at[self._eye])
        identified = 0 if blank else self._process()

        self._ticks += 1
        done = identified > 0 and min(self._progress) >= 1
        too_slow = not done and self._ticks * TICK_MS >= self.time_limit_ms * len(self._progress)
        return self._observe(), identified - 1.0, done, too_slow, {}

    def scene(self) -> Scene:
        """The sentence, eye, attention and planned saccade."""
        identified = tuple(progress >= 1 for progress in self._progress)
        target = self._target if self._countdown else None
        return Scene(self.sentence, self._eye, tuple(self._attended()), identified, self._countdown, target)

    def render(self) -> Any:
        return render_scene(self.scene(), self.render_mode)

    def reference_returns(self, seeds: Sequence[int]) -> dict[str, float]:
        """The reactive reader's mean return over these reset seeds. The running episode is left alone."""
        twin = copy.copy(self)  # a seeded reset replaces all that an episode changes
        return {"reactive reader": mean_return(ReactiveTextReader(), twin, seeds)}

    def _as_sentence(self, sentence: object) -> Sentence:
        if isinstance(sentence, str):
            return Sentence.from_text(sentence, self.language)
        if not isinstance(sentence, Sentence):
            raise ValueError(f"a sentence must be a text or a Sentence, not {sentence!r}")
        for word in sentence.words:
            if word.frequency is None:
                raise ValueError(f"the word {word.text!r} has no frequency")
        return sentence

    def _lexical_ms(self, frequency: float, cloze: float) -> float:
        saved = self.frequency_ms * math.log(max(frequency, MIN_FREQUENCY)) + self.cloze_ms * cloze
        return max(self.base_ms - saved, MIN_LEXICAL_MS) * COMPLETION_FACTOR

    def _move_eye(self, action: int) -> None:
        if self._countdown == 1:
            self._eye = self._landing_position()
            self._countdown = self._fixation_ticks = 0
            self._ticks_to_blank = EYE_TO_BRAIN_TICKS
            return
        self._fixation_ticks += 1
        if self._countdown:
            self._countdown = 0 if action == CANCEL and self._is_labile() else self._countdown - 1
        elif FIRST_SACCADE <= action < FIRST_WIDTH:
            self._countdown = self._draw_programming_ticks()
            self._aim(action)

    def _is_labile(self) -> bool:
        return self._countdown > NON_LABILE_TICKS + 1

    def _draw_programming_ticks(self) -> int:
        return self._programming_ticks

    def _aim(self, action: int) -> None:
        self._target = self._targets[3 * self._word + action - FIRST_SACCADE]

    def _landing_position(self) -> int:
        length = abs(self._target - self._eye)
        direction = 1 if self._target >= self._eye else -1
        error = direction * self._overshoot(length) + self.np_random.normal(0, 0.5 + 0.15 * length)
        return min(max(round(self._target + self.motor_error * error), 0), len(self.sentence.text) - 1)

    def _overshoot(self, length: int) -> float:
        return (PREFERRED_SACCADE - length) * (6 - math.log(self._fixation_ticks * TICK_MS)) / 3

    def _attended(self) -> list[int]:
        window = range(self._word, min(self._word + self._width, len(self._progress)))
        return [word for word in window if self._progress[word] < 1]

    def _rate(self, word: int) -> float:
        """The share of the word that one tick of full attention would process."""
        letters = self._letters[word]
        left, right = self._viewpoint - letters.start, letters.stop - 1 - self._viewpoint
        if left < 0 or right < 0:
            distance = abs(left - right) / 2
        else:
            distance = (left * (left + 1) + right * (right + 1)) / (2 * len(letters))
        rate = self._peak_rates[word] * self.acuity**-distance
        if self._display:
            rate *= self._display.visible_share(word, letters, self._viewpoint, self._furthest_word)
        return rate

    def _process(self) -> int:
        """Spend one tick on the attended words, passing on what a finished word leaves. Count those."""
        progress, time_left, identified = self._progress, 1.0, 0
        if self._width == 1:
            gained = progress[self._word] + self._rate(self._word)
            if gained < 1:
                progress[self._word] = gained
                return 0
        while time_left > 0 and (attended := self._attended()):
            dilution = len(attended) ** (1 - self.parallel_gain)
            rates = [max(self._rate(word), 1e-12) / dilution for word in attended]
            needs = [(1 - progress[word]) / rate for word, rate in zip(attended, rates, strict=True)]
            spent = min(time_left, *needs)
            time_left -= spent
            for word, rate, need in zip(attended, rates, needs, strict=True):
                progress[word] = 1.0 if need <= spent else progress[word] + rate * spent
                identified += progress[word] >= 1
            while progress[self._word] >= 1 and self._word < len(progress) - 1:
                self._word += 1
        return identified

    def _observe(self) -> np.ndarray:
        return np.array(self._senses(), np.float32)

    def _senses(self) -> list[float]:
        word, lengths, letters = self._word, self._seen_lengths, self._letters[self._word]
        centre = (letters.start + letters.stop - 1) / 2
        words_left = len(self._progress) - 1 - word
        seen = [
            self._progress[word],
            min(self._rate(word) * 4, 2.0),
            min(max((centre - self._eye) / LETTERS_SCALE, -5.0), 5.0),
            lengths[word],
            lengths[word + 1],
            lengths[word + 2],
            min(max(word - self.sentence.word_at[self._eye], -3), 3) / 2,
            self._countdown / self._programming_ticks,
            min(max((self._target - centre) / LETTERS_SCALE, -5.0), 5.0) if self._countdown else 0.0,
            min(self._fixation_ticks / 10, 2.0),
            # Capped, so that a reader trained on short sentences is at home in long ones.
            min(words_left, 4) / 4,
        ]
        if self.attention_span > 1:
            seen += [(self._width - 1) / 3, self._progress[word + 1] if words_left else 0.0]
        return seen
