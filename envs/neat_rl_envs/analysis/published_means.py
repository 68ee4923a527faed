"""Published means of human readers."""

from collections.abc import Sequence

from neat_rl_envs.corpora.text import Sentence, bare

SCHILLING_CREDIT = "Schilling, Rayner & Chumbley (1998)"
FREQUENCY_CLASSES = {1: "0-10", 2: "11-100", 3: "101-1k", 4: "1k-10k", 5: "over 10k"}

# By frequency class, as tabulated by Salvucci (2001, Tables 3 and 4), from trials with no regression between
# words and without first and last words. Refixation is P(two fixations) / (1 - P(skip)).
SCHILLING_MEANS: dict[str, dict[int, float]] = {
    "first_fixation": {1: 248, 2: 233, 3: 230, 4: 223, 5: 208},
    "single_fixation": {1: 265, 2: 249, 3: 243, 4: 235, 5: 216},
    "gaze": {1: 293, 2: 272, 3: 256, 4: 234, 5: 214},
    "skipped": {1: 0.10, 2: 0.13, 3: 0.22, 4: 0.55, 5: 0.67},
    "refixated": {1: 0.20 / 0.90, 2: 0.16 / 0.87, 3: 0.10 / 0.78, 4: 0.02 / 0.45, 5: 0.01 / 0.33},
}


def is_schilling_corpus(sentences: Sequence[Sentence]) -> bool:
    """Whether these are the 48 sentences that the means belong to, going by their size and first words."""
    starts = {bare(sentence.words[0].text) for sentence in sentences}
    n_words = sum(len(sentence.words) for sentence in sentences)
    return (len(sentences), n_words) == (48, 536) and "margie" in starts
