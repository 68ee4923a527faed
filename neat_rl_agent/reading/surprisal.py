"""Words' surprisal under a causal language model from Hugging Face."""

import hashlib
import json
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from neat_rl_envs import Sentence, Word
from neat_rl_envs._files import replacing

MAX_CONTEXT = 1024


def with_surprisal(sentences: Sequence[Sentence], model: str) -> list[Sentence]:
    """The sentences, with a surprisal for each word that has neither that nor a cloze of its own.

    A word's is the sum over its tokens, in bits, given the words before it in its trial. The results are
    kept in the user's cache, so the same texts do not load the model again.

    :param model: A name on the Hugging Face hub, such as "gpt2", or a folder. Its own code is never run.
    """
    texts = {sentence.text: sentence for sentence in sentences if any(map(_lacks_norm, sentence.words))}
    path = _cache_path(model, texts)
    found = _cached(path, texts)
    if found is None:
        loaded = _load(model) if texts else ()
        found = {text: _word_bits(sentence, *loaded) for text, sentence in texts.items()}
        with suppress(OSError), replacing(path, "w") as file:
            json.dump(found, file)
    return [
        _filled(sentence, found[sentence.text]) if sentence.text in found else sentence
        for sentence in sentences
    ]


def _lacks_norm(word: Word) -> bool:
    return word.surprisal is None and not word.cloze and not word.normed


def _filled(sentence: Sentence, bits: list[float]) -> Sentence:
    pairs = zip(sentence.words, bits, strict=True)
    return replace(sentence, words=tuple(replace(w, surprisal=b) if _lacks_norm(w) else w for w, b in pairs))


def _cache_path(model: str, texts: dict[str, Sentence]) -> Path:
    files = sorted(Path(model).glob("*")) if os.path.isdir(model) else []
    key = [model, [(str(file.resolve()), file.stat().st_mtime_ns) for file in files], sorted(texts)]
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return home / "neat-rl" / "surprisal" / f"{hashlib.sha256(json.dumps(key).encode()).hexdigest()}.json"


def _cached(path: Path, texts: dict[str, Sentence]) -> dict[str, list[float]] | None:
    with suppress(OSError, ValueError, KeyError, TypeError):
        found = json.loads(path.read_bytes())
        if all(len(found[text]) == len(sentence.words) for text, sentence in texts.items()):
            return found
    return None


def _load(name: str) -> tuple[Any, Any]:
    try:
        from transformers import AutoModelForCausalLM, AutoTokenizer
    except ImportError as error:
        raise ImportError("a language model needs the extra `lm`: pip install transformers") from error
    try:
        tokenizer = AutoTokenizer.from_pretrained(name, trust_remote_code=False)
        model = AutoModelForCausalLM.from_pretrained(name, trust_remote_code=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"the language model {name!r} cannot be loaded: {error}") from error
    if not tokenizer.is_fast or _start_token(tokenizer) is None or not _is_causal(model.eval()):
        raise ValueError(f"{name!r} is not a causal language model with a fast tokenizer, as gpt2 is")
    return tokenizer, model


def _start_token(tokenizer: Any) -> int | None:
    return tokenizer.eos_token_id if tokenizer.bos_token_id is None else tokenizer.bos_token_id


def _is_causal(model: Any) -> bool:
    """Masked models load as causal ones too, and would then see the word that they are to predict."""
    import torch

    with torch.inference_mode():
        first, second = (model(torch.tensor([[5, 6, last]])).logits[0, :2] for last in (7, 8))
    return torch.allclose(first, second, atol=1e-3)


def _word_bits(sentence: Sentence, tokenizer: Any, model: Any) -> list[float]:
    import torch

    encoded = tokenizer(sentence.text, add_special_tokens=False, return_offsets_mapping=True, verbose=False)
    tokens = torch.tensor([_start_token(tokenizer), *encoded["input_ids"]])
    context = min(getattr(model.config, "max_position_embeddings", None) or MAX_CONTEXT, MAX_CONTEXT)
    nats: list[float] = []
    while len(nats) < len(tokens) - 1:  # past the model's context, each token still has half of it
        first = max(len(nats) - context // 2, 0)
        window = tokens[first : first + context + 1]
        with torch.inference_mode():
            logits = model(window[None, :-1]).logits[0].float()
        nats += torch.nn.functional.cross_entropy(logits, window[1:], reduction="none")[
            len(nats) - first :
        ].tolist()
    bits = [0.0] * len(sentence.words)
    for (_, end), value in zip(encoded["offset_mapping"], nats, strict=True):
        bits[sentence.word_at[max(end - 1, 0)]] += max(value, 0.0) / math.log(2)
    return bits
