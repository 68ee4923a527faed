import math
from pathlib import Path

import gymnasium as gym
import pytest

from neat_rl_envs import ReactiveTextReader, builtin_corpus
from neat_rl_envs.experiments import compare_with_people, read_human_data
from neat_rl_envs.experiments.simulation import FIRST_SEED, simulate

UCL = Path(__file__).parents[3] / "shared/data"
TEXT = "The young doctor smiled warmly."
CORPUS = f"item,sentence\n7,{TEXT}\n8,Rain fell all night."
# Duration, character from 0, and word from 0.
FIXATIONS = [(200, 1, 0), (210, 12, 2), (150, 5, 1), (180, 19, 3), (300, 26, 4)]


def table(heading, rows):
    return "\n".join([heading, *(",".join(map(str, row)) for row in rows)])


@pytest.fixture
def read(saved):
    def load(content, corpus=None, **kwargs):
        return read_human_data(saved(content, "people.csv"), corpus and saved(corpus), **kwargs)

    return load


BY_FIXATION = {
    "from 1": table("subj,item,dur_ms,letter,wn", (("A", 7, d, c + 1, w + 1) for d, c, w in FIXATIONS)),
    "from 0": table("subj,item,duration,char,word_idx", (("A", 7, *each) for each in FIXATIONS)),
    "letters only": table("subj,item,duration,letter", (("A", 7, d, c + 1) for d, c, _ in FIXATIONS)),
    "within the word": table(
        "subj,item,duration,letter,wn",
        (("A", 7, d, c + 1 - (0, 4, 10, 17, 24)[w], w + 1) for d, c, w in FIXATIONS),
    ),
    "seconds, out of order": table(
        "subj,item,fixation_index,duration,letter",
        [("A", 7, i, d / 1000, c + 1) for i, (d, c, _) in enumerate(FIXATIONS)][::-1],
    ),
}


@pytest.mark.parametrize("content", BY_FIXATION.values(), ids=BY_FIXATION)
def test_fixations_are_placed_however_they_are_counted(read, content):
    ((index, scanpath),) = read(content, CORPUS).scanpaths
    assert (index, scanpath.reader, scanpath.sentence.text) == (0, "A", TEXT)
    assert [(f.duration, f.position, f.word_idx) for f in scanpath.fixations] == FIXATIONS


def test_fixations_may_stand_beside_their_sentence_and_what_is_left_out_is_said(read):
    rows = [(TEXT if w == 0 else "", d, w + 1) for d, _, w in FIXATIONS] + [("", 90, ".")]
    data = read(table("sentence,CURRENT_FIX_DURATION,CURRENT_FIX_INTEREST_AREA_INDEX", rows))
    assert [f.word_idx for f in data.scanpaths[0][1].fixations] == [0, 2, 1, 3, 4]
    assert not data.has_letters
    assert "1 fixation off the text or with no duration left out: line 7" in str(data)


def test_each_readers_words_are_averaged_without_skipped_words_durations(read):
    rows = [
        (reader, 1, n, word, *(cells if n == 2 else (200, 0)))
        for reader, cells in {"A": (300, 0), "B": (900, 1), "C": (".", 1), "D": (200, 0)}.items()
        for n, word in enumerate(TEXT.split(), 1)
    ]
    data = read(
        table("RECORDING_SESSION_LABEL,TRIAL_INDEX,IA_ID,IA_LABEL,IA_FIRST_RUN_DWELL_TIME,IA_SKIP", rows)
    )
    assert [sentence.text for sentence in data.sentences] == [TEXT]
    assert data.means[0, 1] == {"gaze": 250, "skipped": 0.5}


def test_means_by_word_are_matched_to_a_corpus_under_any_heading(read):
    data = read("item,wn,fp,skip %\n8,2,230,25\n8,3,0,100\n9,1,200,10", CORPUS, columns={"gaze": "fp"})
    assert data.means == {(1, 1): {"gaze": 230, "skipped": 0.25}, (1, 2): {"skipped": 1}}
    assert "1 row left out, whose item the corpus lacks: 9" in str(data)


@pytest.mark.parametrize(
    ("content", "corpus", "message"),
    [
        ("item,duration,wn\n7,200,1", None, "--corpus"),
        ("item,duration,x\n7,200,512", CORPUS, "where a fixation was"),
        ("item,duration,letter\n7,200,512", CORPUS, "convert pixels"),
        ("item,duration,wn\n1,200,1", CORPUS, r"none of its items \(1\)"),
        ("item,duration,wn,word\n7,200,2,cat", CORPUS, "does not number the corpus's words"),
        ("item,duration,wn\n7,200,1", "item,cond,sentence\n7,a,A cat.\n7,b,A dog.", "several versions"),
        ("word,gaze\nThe,5.3\ncat,5.5", None, "logarithm"),
        ("word,gaze\nThe,200\ncat,-99", None, "line 3: a duration cannot be -99"),
        ("word,cloze\nThe,0.1", None, "the headings are 'word', 'cloze'.*'gaze'"),
    ],
)
def test_what_cannot_be_told_is_refused_with_its_cause(read, content, corpus, message):
    with pytest.raises(ValueError, match=message):
        read(content, corpus)


def test_a_model_agrees_perfectly_with_its_own_fixations(read):
    env, sentences = gym.make("TextReading-v1"), builtin_corpus("test")[:6]
    words = [(i, w.text, w.frequency) for i, sentence in enumerate(sentences, 1) for w in sentence.words]
    rows = [
        (trial.reader, trial.sentence.item, f.duration, f.position + 1, f.word_idx + 1)
        for trial in simulate(ReactiveTextReader(), env, sentences, 3, FIRST_SEED)
        for f in trial.fixations
    ]
    data = read(table("reader,item,duration,letter,wn", rows), table("item,word,fpm", words))
    result = compare_with_people(ReactiveTextReader(), env, data, readers=3)
    for name in ("gaze", "go_past", "skipped", "landing_position"):
        assert result.measures[name].model_agreement == pytest.approx((1, 0, 0))
    assert result.people.statistics() == pytest.approx(result.model.statistics(), nan_ok=True)


def test_the_baseline_is_fitted_to_the_other_sentences(read):
    rows = [
        (i, w.text, w.frequency, 200 + 9 * w.length - 4 * math.log(w.frequency) + 50 * (i == 0))
        for i, sentence in enumerate(builtin_corpus("test")[:5])
        for w in sentence.words
    ]
    data = read(table("item,word,fpm,gaze", rows))
    gaze = compare_with_people(ReactiveTextReader(), gym.make("TextReading-v1"), data, readers=1).measures[
        "gaze"
    ]
    first = [i for i, (sentence, _) in enumerate(gaze.places) if sentence == 0]
    assert (gaze.people - gaze.baseline)[first] == pytest.approx([50] * len(first))


@pytest.mark.skipif(not UCL.exists(), reason="the UCL corpus is not part of the project")
def test_the_ucl_fixations_are_all_placed():
    data = read_human_data(UCL / "ucl_fixations.csv", UCL / "ucl_words.csv")
    assert sum(len(scanpath.fixations) for _, scanpath in data.scanpaths) > 48_000
    assert "Letters count along the text from 1" in str(data)
