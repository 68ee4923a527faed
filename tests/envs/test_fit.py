import csv
import json
import sys
from itertools import pairwise

import gymnasium as gym
import pytest
from click.testing import CliRunner

from neat_rl_agent.cli import main
from neat_rl_agent.reading import fit_reader, fitting, surprisal, with_surprisal
from neat_rl_envs import Sentence, TrainedReader, builtin_corpus, load_corpus, load_reader
from neat_rl_envs.analysis import word_measures, write_csv
from neat_rl_envs.experiments import read_human_data
from neat_rl_envs.experiments.simulation import simulate

TRUTH = {"base_ms": 260, "labile_ms": 110}
TEXTS = [Sentence(sum((s.words for s in builtin_corpus()[i : i + 5]), ())) for i in range(0, 30, 5)]


@pytest.fixture(scope="module")
def people(tmp_path_factory):
    trials = simulate(
        TrainedReader.built_in("TextReading-v2"), gym.make("TextReading-v2", **TRUTH), TEXTS, 40, 7
    )
    measured = {(w.trial, w.word_idx): w for w in word_measures(trials)}
    rows = [
        {"reader": trial.reader, "item": trial.sentence.item, "wn": w + 1, "word": word.text}
        | {name: getattr(measured.get((t, w)), name, None) for name in ("first_fixation", "gaze", "skipped")}
        for t, trial in enumerate(trials)
        for w, word in enumerate(trial.sentence.words)
    ]
    write_csv(rows, path := tmp_path_factory.mktemp("fit") / "people.csv")
    return path


@pytest.fixture(autouse=True)
def small_samples(monkeypatch):
    monkeypatch.setattr(fitting, "WORDS", 150)
    monkeypatch.setattr(fitting, "PAIRS", 4)


def test_known_constants_are_recovered(people):
    fit = fit_reader(read_human_data(people), list(TRUTH), generations=20, training_steps=0)
    assert {name: after for name, (_, after) in fit.constants.items()} == pytest.approx(TRUTH, rel=0.1)
    errors = {score.predictor: score.rms_error for score in fit.scores if score.measure == "skipped"}
    assert errors["fitted reader"] < min(errors["reader before"], errors["length and frequency"])


def test_an_interrupted_fit_goes_on_to_the_same_result(people, tmp_path):
    data, reported = read_human_data(people), []
    settings = {"constants": ["base_ms"], "generations": 4, "training_steps": 0}

    def stop(done, doing):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit_reader(data, **settings, checkpoint=tmp_path / "fit", report=stop)
    resumed = fit_reader(
        data, **settings, checkpoint=tmp_path / "fit", report=lambda n, _: reported.append(n)
    )
    assert reported == [2, 3, 4] and resumed.constants == fit_reader(data, **settings).constants
    with pytest.warns(UserWarning, match="another fit"):
        fit_reader(data, **settings, seed=1, checkpoint=tmp_path / "fit")


def test_the_command_saves_a_reader_that_read_takes(people, tmp_path, monkeypatch):
    def run(*arguments):
        return CliRunner().invoke(main, list(map(str, arguments)))

    monkeypatch.setattr(fitting, "MOVED", 0)
    out = tmp_path / "slow.json"
    command = ["fit", people, "-o", out, "--generations", 2, "--steps", 300, "--env-kwargs", "labile_ms=600"]
    result = run(*command, "--constants", "base_ms")
    assert result.exit_code == 0 and "trained under the new constants" in result.output, result.output
    assert [path.name for path in tmp_path.iterdir()] == ["slow.json"] and load_reader(out)[1][
        "labile_ms"
    ] == 600
    assert "--force" in run(*command).output
    assert "no constant 'speed'" in run(*command, "--force", "--constants", "speed").output
    reading = ["read", "--text", "The old house fell down last year.", "--repeats", 4, "-o", tmp_path]
    assert run(*reading, out).exit_code == 0
    with open(tmp_path / "fixations.csv", encoding="utf-8") as file:
        assert next(int(row["duration"]) for row in csv.DictReader(file)) > 400

    out.write_text(json.dumps(json.loads(out.read_text()) | {"env_kwargs": {"corpus": "secrets.txt"}}))
    assert "may not set 'corpus'" in run(*reading, out).output


def test_too_little_data_is_refused(saved):
    with pytest.raises(ValueError, match="too little to fit"):
        fit_reader(read_human_data(saved("word,gaze\nThe,200\nold,210\nhouse,250\nfell.,230")))


def test_a_language_model_fills_only_what_is_missing_and_is_cached(saved, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    sentences = load_corpus(saved("word,cloze,surprisal\nRain,,\nfell,0,\nall,,1.5\nnight.,,"))
    with monkeypatch.context() as patch:
        patch.setattr(surprisal, "_load", lambda name: ())
        patch.setattr(surprisal, "_word_bits", lambda sentence: [9.0, 8.0, 7.0, 6.0])
        filled = with_surprisal(sentences, "model")
    assert [word.surprisal for word in filled[0].words] == [9, None, 1.5, 6]
    monkeypatch.setitem(sys.modules, "transformers", None)
    assert with_surprisal(sentences, "model") == filled
    with pytest.raises(ImportError, match="the extra `lm`"):
        with_surprisal(sentences, "another")


def test_a_word_s_surprisal_is_the_sum_over_its_tokens_also_past_the_context():
    """A bigram model of characters, whose answer does not depend on the window."""
    from types import SimpleNamespace

    import torch

    table = torch.randn(128, 128, generator=torch.Generator().manual_seed(0))

    def tokenizer(text, **_):
        return {"input_ids": list(text.encode()), "offset_mapping": [(i, i + 1) for i in range(len(text))]}

    def model(tokens):
        assert tokens.shape[1] <= 8
        return SimpleNamespace(logits=table[tokens])

    tokenizer.bos_token_id, model.config = 0, SimpleNamespace(max_position_embeddings=8)
    bits = -torch.log2(table.softmax(1))
    spans = ["\0Rain", "n fell", "l all", "l night."]
    expected = [sum(bits[ord(a), ord(b)].item() for a, b in pairwise(s)) for s in spans]
    sentence = Sentence.from_text("Rain fell all night.", None)
    assert surprisal._word_bits(sentence, tokenizer, model) == pytest.approx(expected, rel=1e-4)
