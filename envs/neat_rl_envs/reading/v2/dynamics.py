"""TextReading-v2's rules from tick to tick, compiled. The environment and whole trials both run on them.

Chance is a function of the trial's seed, the word and the purpose. So two trials with one seed have the same
luck on a word, whatever happened before it.
"""

import math
from typing import Any

import numpy as np

from neat_rl_envs._compiled import compiled

TICK_MS = 25
N_OBSERVATIONS = 11
GO_ON, EYE_TO_WORD = 0, 3
# A text holds a set amount of work, so the pay changes no policy's rank. At this rate a good reader about
# breaks even, and a state's value does not hang on how many words are left, which it cannot see.
PAY = 2.0
EYE_TO_BRAIN_TICKS = 2
# `countdown` while the saccade can be redirected, and when it no longer can. At 1 the eye flies.
LABILE, COMMITTED = 3, 2
# Motor error stops growing with a saccade's length here, and correction with the error.
LONG_SACCADE, WIDE_MISS = 20, 6
GUESSED_MS = 10.0
LEXICAL_LUCK, GUESS_LUCK, MISFIT_LUCK, LATENCY_LUCK, LANDING_LUCK = range(5)
NO_LIMIT, UNDECIDED = 1 << 30, 32

STATE = np.dtype(
    [
        ("seed", "u8"),
        *((name, "i8") for name in ("masked_word", "window", "tick_limit", "ticks", "waited")),
        # The mind has the view from `viewpoint`, which lags behind the eye.
        *((name, "i8") for name in ("eye", "eye_word", "viewpoint", "viewed_word", "furthest_word", "lag")),
        *((name, "i8") for name in ("attended", "aimed_word", "countdown", "programming_ticks", "miss")),
        *((name, "f8") for name in ("progress", "visibility", "labile_left")),
        *((name, "f8") for name in ("word_trait", "saccade_trait", "reread_trait")),
        ("sensed_word_time", "f8"),
        ("sensed_latency", "f8"),
    ]
)


@compiled
def _uniform(state: Any, purpose: int, word: int, count: int) -> float:
    """SplitMix64 (Steele, Lea and Flood, 2014), at a place in its sequence that the arguments give."""
    z = state.seed + np.uint64(((count * 1024 + word) * 5 + purpose) + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (((z ^ (z >> np.uint64(31))) >> np.uint64(11)) + 0.5) / 2.0**53


@compiled
def _normal(state: Any, purpose: int, word: int, count: int) -> float:
    radius = math.sqrt(-2 * math.log(_uniform(state, purpose, word, 2 * count)))
    return radius * math.cos(2 * math.pi * _uniform(state, purpose, word, 2 * count + 1))


@compiled
def _luck(state: Any, purpose: int, word: int, count: int, spread: float) -> float:
    """A log-normal factor with a mean of 1."""
    return math.exp(spread * _normal(state, purpose, word, count) - spread**2 / 2)


@compiled
def start(states: Any, words: Any, constants: Any) -> None:
    """Draw each word's luck, and put the eye on the first. The state holds seed, reader and display."""
    state, rules = states[0], constants[0]
    saved_ms = 0.0  # by guessing the word before, which spills over like any other ease
    for index in range(len(words)):
        word = words[index]
        lexical_ms, saved_ms = max(word.lexical_ms - rules.spillover * saved_ms, GUESSED_MS), 0.0
        if _uniform(state, GUESS_LUCK, index, 0) < word.guess_probability:
            lexical_ms, saved_ms = GUESSED_MS, lexical_ms - GUESSED_MS
        luck = _luck(state, LEXICAL_LUCK, index, 0, rules.lexical_spread)
        word.ticks = (lexical_ms + word.pause_ms) * state.word_trait * luck / TICK_MS
        word.misfits = _uniform(state, MISFIT_LUCK, index, 0) < word.misfit_probability * state.reread_trait
        word.saccades = 0
    state.eye = state.viewpoint = words[0].centre
    state.visibility = _visibility(state, words, rules, 0)
    state.sensed_word_time = math.log(state.word_trait * rules.base_ms / 150)
    state.sensed_latency = math.log(state.saccade_trait * rules.labile_ms / 150)


@compiled
def _visibility(state: Any, words: Any, rules: Any, index: int) -> float:
    """How fast a word is processed from the viewpoint, as a share of the rate at no distance."""
    word = words[index]
    if word.line != words[state.viewed_word].line:
        return 0.0
    if index == state.masked_word and state.furthest_word < index:
        return 0.0
    total = 0.0
    for letter in range(word.first, word.last + 1):
        if abs(letter - state.viewpoint) <= state.window:
            total += rules.by_distance[min(abs(letter - state.viewpoint), len(rules.by_distance) - 1)]
    side = rules.left_rate if index < state.viewed_word else 1.0
    return side * total / (word.last - word.first + 1)


@compiled
def _land(state: Any, words: Any, rules: Any) -> None:
    source, goal = words[state.eye_word], words[state.aimed_word]
    step = (goal.centre - goal.line_start) - (state.eye - source.line_start)
    length = min(abs(step), LONG_SACCADE)
    error = (1 if step >= 0 else -1) * rules.range_error * (rules.preferred_saccade - length)
    error += (0.5 + 0.15 * length) * _normal(state, LANDING_LUCK, state.eye_word, source.saccades)
    source.saccades += 1
    state.eye = min(max(round(goal.centre + rules.motor_error * error), goal.line_start), goal.line_end)
    state.miss = min(abs(state.eye - goal.centre), WIDE_MISS)
    word = state.aimed_word
    while word > 0 and state.eye < words[word].space:
        word -= 1
    while word + 1 < len(words) and state.eye >= words[word + 1].space:
        word += 1
    state.eye_word = word
    state.countdown = state.programming_ticks = state.waited = 0
    state.lag = EYE_TO_BRAIN_TICKS


@compiled
def _aim(words: Any, attended: int, action: int) -> int:
    return min(attended + EYE_TO_WORD - action, len(words) - 1)


@compiled
def _move_eye(state: Any, words: Any, rules: Any, action: int) -> None:
    if state.countdown == 1:
        _land(state, words, rules)
        return
    if state.countdown == COMMITTED:
        state.countdown = 1
        state.programming_ticks += 1
        return
    if state.countdown == 0 and action == GO_ON:
        state.waited += 1
        if state.waited * TICK_MS > rules.patience * rules.labile_ms:
            action = EYE_TO_WORD
    if action != GO_ON:
        state.aimed_word = _aim(words, state.attended, action)
        if state.countdown == 0:
            word = state.eye_word
            luck = _luck(state, LATENCY_LUCK, word, words[word].saccades, rules.labile_spread)
            mean_ms = rules.labile_ms * state.saccade_trait * (1 - rules.correction) ** state.miss
            mean_ms += words[word].pause_ms
            state.labile_left, state.countdown = mean_ms * luck / TICK_MS, LABILE
    if state.countdown:
        state.programming_ticks += 1
        absorbed = state.lag == 0 and state.viewed_word == state.attended
        state.labile_left -= 1 - rules.inhibition if absorbed else 1.0
        if state.labile_left <= 0:
            state.countdown = COMMITTED


@compiled
def _process(state: Any, words: Any, rules: Any) -> float:
    """Spend a tick on the attended word, passing on what it leaves. Returns the work done, in ticks."""
    time_left, work = 1.0, 0.0
    while state.attended < len(words):
        word = words[state.attended]
        rate = state.visibility
        needed = (1 - state.progress) * word.ticks
        if rate * time_left < needed:
            state.progress += rate * time_left / word.ticks
            return work + rate * time_left
        time_left -= needed / rate
        work += needed
        state.progress = 0.0
        state.attended += -1 if word.misfits else 1
        word.misfits = False
        if state.attended < len(words):
            state.visibility = _visibility(state, words, rules, state.attended)
    return work


@compiled
def _tick(state: Any, words: Any, rules: Any, action: int) -> float:
    # The flight's blank tick, and then the new view, reach the mind after the eye-to-brain lag.
    blank = state.lag == 1
    state.lag = max(state.lag - 1, 0)
    _move_eye(state, words, rules, action)
    state.ticks += 1
    if not blank:
        return PAY * _process(state, words, rules) - 1
    state.viewpoint, state.viewed_word = state.eye, state.eye_word
    state.furthest_word = max(state.furthest_word, state.eye_word)
    state.visibility = _visibility(state, words, rules, state.attended)
    return -1.0


@compiled
def _observe(state: Any, words: Any, rules: Any, seen: Any) -> None:
    index = min(state.attended, len(words) - 1)
    word, following = words[index], words[min(index + 1, len(words) - 1)]
    ahead = index - state.eye_word
    needed = (1 - state.progress) * word.ticks / max(state.visibility, 1e-9)
    if state.visibility == 0 and word.line == words[state.viewed_word].line:  # a mask looks like a rare word
        distance = min(abs(word.centre - state.viewpoint), len(rules.by_distance) - 1)
        needed = rules.base_ms * state.word_trait / TICK_MS / rules.by_distance[distance]
    seen[0] = state.progress
    seen[1] = min(math.log1p(needed) / 2, 2.0)
    seen[2] = min(max((word.centre - state.eye) / 10, -2.0), 2.0)
    seen[3] = min((word.last - word.first + 1) / 10, 1.5)
    seen[4] = ahead == 0
    seen[5] = state.lag / EYE_TO_BRAIN_TICKS
    seen[6] = min(max(ahead, -3), 3) / 2
    seen[7] = min(0.5 + state.programming_ticks / 10, 2.0) if state.countdown else 0.0
    seen[8] = following.line != words[state.eye_word].line
    seen[9] = min(max(state.sensed_word_time, -3.0), 3.0)
    seen[10] = min(max(state.sensed_latency, -3.0), 3.0)


@compiled
def _note(state: Any, words: Any, row: Any) -> None:
    """What an onlooker sees: the eye, the attended word, the ticks to the saccade, and its target."""
    row[0], row[1], row[2], row[3] = (
        state.eye,
        state.attended,
        state.countdown,
        words[state.aimed_word].centre,
    )


@compiled
def step(states: Any, words: Any, constants: Any, action: int, seen: Any) -> tuple[float, bool, bool]:
    """A negative action only observes. Returns the reward, and whether text or time has run out."""
    state = states[0]
    reward = _tick(state, words, constants[0], action) if action >= 0 and state.attended < len(words) else 0.0
    _observe(state, words, constants[0], seen)
    done = state.attended == len(words)
    return reward, done, not done and state.ticks >= state.tick_limit


@compiled
def _choose(network: Any, seen: Any, sums: Any) -> int:
    """Each input and then each node, once its own sum is whole, adds to the sums of those that it feeds."""
    offsets, scales, biases, weights, spans, n_hidden = network
    for node in range(len(sums)):
        sums[node] = biases[node]
    for source in range(len(weights)):
        node = source - len(offsets)
        if node < 0:
            value = (seen[source] - offsets[source]) * scales[source]
        else:
            value = 1 - 2 / (math.exp(2 * sums[node]) + 1) if node < n_hidden else sums[node]
        for fed in range(spans[source, 0], spans[source, 1]):
            sums[fed] += weights[source, fed] * value
    best = n_hidden
    for node in range(n_hidden + 1, len(sums)):
        best = node if sums[node] > sums[best] else best
    return best - n_hidden


@compiled
def read(states: Any, words: Any, constants: Any, network: Any) -> tuple[np.ndarray, float]:
    """A whole trial by a TrainedReader's network: a row for each scene, and the return."""
    start(states, words, constants)
    state, rules = states[0], constants[0]
    seen, attended = np.empty((UNDECIDED, N_OBSERVATIONS), np.float32), np.empty(UNDECIDED, np.int64)
    sums, log = np.empty(len(network[2])), np.empty((16 * len(words), 4), np.int32)
    total, undecided = 0.0, 0
    _note(state, words, log[0])
    while state.attended < len(words) and state.ticks < state.tick_limit:
        action = GO_ON
        if state.countdown == 0:
            _observe(state, words, rules, seen[0])
            action = _choose(network, seen[0], sums)
        elif state.countdown == LABILE:
            _observe(state, words, rules, seen[undecided])
            attended[undecided] = state.attended
            undecided += 1
        total += _tick(state, words, rules, action)
        # Only the last aim of a labile stage counts, so the network is asked from there backwards.
        if undecided and (state.countdown != LABILE or undecided == UNDECIDED):
            for tick in range(undecided - 1, -1, -1):
                action = _choose(network, seen[tick], sums)
                if action != GO_ON:
                    state.aimed_word = _aim(words, attended[tick], action)
                    break
            undecided = 0
        if state.ticks == len(log):
            log = np.concatenate((log, log))
        _note(state, words, log[state.ticks])
    return log[: state.ticks + 1].copy(), total
