import csv
from pathlib import Path

import gymnasium as gym
import pytest
from click.testing import CliRunner
from PIL import Image
from stable_baselines3 import PPO

from neat_rl_agent import NEATAgent
from neat_rl_agent.cli import main

SCHILLING = Path(__file__).parents[3] / "shared/data/SRC98Corpus.txt"
ITEMS = """item,condition,sentence,target
1,high,The old house fell down last year.,house
1,=low$_$,The old hovel fell down last year.,hovel
2,high,We saw a horse near the river.,horse
2,=low$_$,We saw a heron near the river.,heron
"""


def saved_agent(folder, env_id, **kwargs):
    path = folder / "agent.zip"
    NEATAgent("MlpPolicy", gym.make(env_id, **kwargs), seed=0, learning="none").learn(300).save(path)
    return path


def read(*arguments):
    return CliRunner().invoke(main, ["read", *map(str, arguments)])


def rows(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    "env_id", ["Reading-v0", "ReadingAfterstates-v0", "TextReading-v0", "TextReading-v1", "TextReading-v2"]
)
def test_reads_a_text_into_pictures_and_tables(tmp_path, env_id):
    agent = saved_agent(tmp_path, env_id)
    result = read(
        agent, "--text", r"It costs $\frac$ more. So what?", "--repeats", 2, "--out", tmp_path / "out"
    )
    assert result.exit_code == 0, result.output
    first_words = {int(row["trial"]): row["word"] for row in reversed(rows(tmp_path / "out/fixations.csv"))}
    assert first_words == dict(enumerate(["It"] * 2 if env_id.endswith("v2") else ["It", "So"] * 2))
    for picture in ("scanpath.png", "measures.png"):
        assert Image.open(tmp_path / "out" / picture).convert("L").getextrema()[0] < 100


def test_the_training_corpus_need_not_exist_any_more_but_the_settings_carry_over(tmp_path):
    old, new = tmp_path / "old.csv", tmp_path / "new.csv"
    old.write_text("word,freq\nOld,5\nnews.,50\n")
    new.write_text("word,freq\nFresh,5\nbread.,50\n")
    agent = saved_agent(tmp_path, "TextReading-v0", corpus=str(old), attention_span=3)
    old.unlink()
    result = read(agent, "--corpus", new, "--out", tmp_path)
    assert result.exit_code == 0, result.output
    assert rows(tmp_path / "fixations.csv")[0]["word"] == "Fresh"


def test_mistakes_get_one_clear_line(tmp_path):
    corpus = tmp_path / "words.csv"
    corpus.write_text("word,freq\ncat,often\n")
    reader = saved_agent(tmp_path, "TextReading-v0")
    assert "not both" in read(reader, "--text", "a", "--corpus", corpus).output
    assert "would overwrite" in read(reader, "--corpus", corpus, "--out", tmp_path).output
    assert "line 2" in read(reader, "--corpus", corpus, "--out", tmp_path / "out").output
    assert "no words" in read(reader, "--text", " ... ", "--out", tmp_path / "out").output
    assert "limit" in read(reader, "--repeats", 10**6, "--out", tmp_path / "out").output
    assert "trained on CartPole-v1" in read(saved_agent(tmp_path, "CartPole-v1")).output
    assert "other observations" in read("--env", "Reading-v0").output
    assert "cannot take" in read("--env-kwargs", "speed=2").output
    assert "ROLE=HEADING" in read("--column", "cloze").output


def test_the_built_in_reader_reads_a_corpus_and_says_what_it_understood(tmp_path, saved):
    result = read("--corpus", saved(ITEMS), "--repeats", 2, "--out", tmp_path)
    assert "4 sentences" in result.output and "Schilling" not in result.output
    words = rows(tmp_path / "words.csv")
    assert {(w["item"], w["condition"], w["reader"]) for w in words if w["word"] == "heron"} == {
        ("2", "'=low$_$", reader) for reader in "12"
    }


@pytest.mark.skipif(not SCHILLING.exists(), reason="the Schilling corpus is not part of the project")
def test_the_schilling_means_stand_beside_their_own_sentences_without_regressions(tmp_path):
    arguments = ["--corpus", SCHILLING, "--repeats", 1, "--out", tmp_path]
    assert "(293)" in read(*arguments, "--drop-regressions").output
    assert "(293)" not in read(*arguments).output


@pytest.mark.parametrize(
    ("command", "measure", "conditions"),
    [
        (["items"], "gaze", ["high", "'=low$_$"]),
        (["boundary", "--column", "condition="], "gaze", ["valid", "masked"]),
        (["window", "--windows", "3"], "words_per_minute", ["no window", "3"]),
    ],
)
def test_experiments_write_their_estimates_and_a_figure(tmp_path, saved, command, measure, conditions):
    arguments = ["experiment", *command, saved(ITEMS), "--readers", 3, "--out", tmp_path]
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    found = [row for row in rows(tmp_path / "results.csv") if row["measure"] == measure][:2]
    assert [row["condition"] for row in found] == conditions
    assert float(found[1]["effect"]) == pytest.approx(float(found[1]["mean"]) - float(found[0]["mean"]))
    assert Image.open(tmp_path / "results.png").convert("L").getextrema()[0] < 100


def test_any_algorithm_is_compared_with_people(tmp_path, saved):
    PPO("MlpPolicy", gym.make("TextReading-v1"), seed=0).save(tmp_path / "ppo.zip")
    people = saved("word,skip\nThe,0.5\nold,0.25\nhouse,0.125\nfell,0.25\ndown.,0", "people.csv")
    arguments = ["experiment", "human", people, "--readers", 2, "-o", tmp_path]
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    assert [row["people"] for row in rows(tmp_path / "by_word.csv")][:2] == ["0.25", "0.125"]
    result = read(tmp_path / "ppo.zip", "--algo", "ppo", "--text", "A cat sat.", "-o", tmp_path)
    assert result.exit_code == 0, result.output


def test_right_to_left_text_is_measured_but_not_drawn(tmp_path):
    result = read("--text", "הילד הקטן אכל תפוח אדום.", "--language", "he", "--repeats", 2, "-o", tmp_path)
    assert "right-to-left" in result.output and not (tmp_path / "scanpath.png").exists()
    assert rows(tmp_path / "fixations.csv")[0]["word"] == "הילד"


def test_the_time_limit_can_be_set(tmp_path):
    result = read("--text", "Rain fell all night.", "--time-limit-ms", 25, "--repeats", 2, "-o", tmp_path)
    assert "In 2 of them time ran out" in result.output


def test_v1_reads_when_it_is_named_or_its_arguments_are_given(tmp_path):
    def fixations(*options):
        result = read("--text", "Rain fell all night.", "--repeats", 3, "-o", tmp_path, *options)
        assert result.exit_code == 0, result.output
        return rows(tmp_path / "fixations.csv")

    assert fixations("--env", "TextReading-v1") == fixations("--env-kwargs", "edge_ms=38") != fixations()
    assert "only TextReading-v2" in read("--env", "TextReading-v1", "--lm", "gpt2").output


def test_power_is_a_table_and_a_picture(tmp_path, saved):
    arguments = [
        "experiment",
        "power",
        saved(ITEMS),
        "--readers",
        "4,8",
        "--items",
        6,
        "--studies",
        5,
        "-o",
        tmp_path,
    ]
    result = CliRunner().invoke(main, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    assert [(row["readers"], row["items"]) for row in rows(tmp_path / "power.csv")] == [
        ("4", "6"),
        ("8", "6"),
    ]
    assert Image.open(tmp_path / "power.png").convert("L").getextrema()[0] < 100
