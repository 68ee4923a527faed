"""Checks words against wordfreq's lists: which language they are in, and how common they should be."""

import math
import re
from collections.abc import Sequence
from statistics import fmean

from neat_rl_envs.corpora.notes import Notes, option
from neat_rl_envs.corpora.text import look_up_frequency

AUTO = "auto"
SAMPLE = 500
FEWEST_WORDS = 4
# Running text averages 5 or more on the Zipf scale of its own language.
NATIVE_ZIPF, CLEAR_LEAD = 4.3, 1.0
_UNSPACED = re.compile("[\u0e00-\u0eff\u3040-\u30ff\u4e00-\u9fff]")
_LONGEST_UNSPACED_WORD = 6


def settle_language(words: Sequence[str], language: str, notes: Notes) -> str:
    """The language in which to look these words up. English is assumed, unless they plainly are not."""
    if words and fmean(len(_UNSPACED.findall(word)) for word in words[:SAMPLE]) > _LONGEST_UNSPACED_WORD:
        raise ValueError("this script has no spaces between its words; put them in, or give one word a row")
    assumed = "en" if language == AUTO else language
    likely = likely_language(words, assumed)
    if likely != assumed:
        advice = f"they look like {likely!r}. Set {option('language')} to {likely}"
        if language == AUTO:
            raise ValueError(f"the words are not English: {advice}, or to en if they are English after all")
        notes.warn(f"the words were looked up in {assumed!r}, but {advice} if they are")
    return assumed


def likely_language(words: Sequence[str], assumed: str) -> str:
    look_up_frequency("a", assumed)  # says so if wordfreq or the language is missing
    import wordfreq

    spread = words[:: len(words) // SAMPLE + 1]
    sample = [found[0].casefold() for word in spread if (found := re.search(r"[^\W\d_]+", word))]

    def mean_zipf(language: str, wordlist: str) -> float:
        shares = wordfreq.get_frequency_dict(language, wordlist)
        return fmean(math.log10(shares.get(word, 1e-9)) + 9 for word in sample)

    if len(set(sample)) < FEWEST_WORDS or (own := mean_zipf(assumed, "best")) >= NATIVE_ZIPF:
        return assumed
    scores = {language: mean_zipf(language, "small") for language in wordfreq.available_languages("small")}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > own + CLEAR_LEAD else assumed


def reference_frequencies(words: Sequence[str], language: str | None) -> dict[str, float]:
    """wordfreq's frequency per million for those it knows, in the language that they seem to be in."""
    if language is None:
        return {}
    try:
        language = likely_language(words, "en" if language == AUTO else language)
        return {word: found for word in words if (found := look_up_frequency(word, language))}
    except (ImportError, ValueError):  # a file with its own frequencies may be in any language
        return {}
