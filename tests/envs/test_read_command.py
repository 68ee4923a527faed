import csv

import gymnasium as gym
import pytest
from click.testing import CliRunner
from PIL import Image

from neat_rl_agent import NEATAgent
from neat_rl_agent.cli import main


def saved_agent(folder, env_id, **kwargs):
    path = folder / "agent.zip"
    NEATAgent("MlpPolicy", gym.make(env_id, **kwargs), seed=0, learning="none").learn(300).save(path)
    return path


def read(*arguments):
    return CliRunner().invoke(main, ["read", *map(str, arguments)])


def rows(path):
    with open(path, encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("env_id", ["Reading-v0", "ReadingAfterstates-v0", "TextReading-v0"])
def test_reads_a_text_into_pictures_and_tables(tmp_path, env_id):
    agent = saved_agent(tmp_path, env_id)
    result = read(
        agent, "--text", r"It costs $\frac$ more. So what?", "--repeats", 2, "--out", tmp_path / "out"
    )
    assert result.exit_code == 0, result.output
    first_words = {int(row["trial"]): row["word"] for row in reversed(rows(tmp_path / "out/fixations.csv"))}
    assert first_words == {0: "It", 1: "So", 2: "It", 3: "So"}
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
