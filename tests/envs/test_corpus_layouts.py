"""Corpora in the layouts, units and languages that researchers have them in."""

import math

import openpyxl
import pytest

from neat_rl_envs import read_corpus

PER_MILLION = {
    "The": 60_000,
    "farmer": 25,
    "kept": 140,
    "a": 21_000,
    "goat.": 6,
    "We": 3_000,
    "fed": 30,
    "it.": 9_000,
}
HIGH, LOW = "The young doctor smiled.", "The young jester smiled."


@pytest.fixture
def read(saved):
    return lambda content, name="corpus.csv", **kwargs: read_corpus(saved(content, name), **kwargs)


def table(heading, rows):
    return "\n".join([heading, *(",".join(map(str, row)) for row in rows)])


def frequencies_as(heading, convert):
    return table(f"word,{heading}", ((word, convert(f)) for word, f in PER_MILLION.items()))


def frequencies(corpus):
    return [word.frequency for sentence in corpus.sentences for word in sentence.words]


def trials(corpus):
    return [(s.item, s.condition, s.text, s.target) for s in corpus.sentences]


def numbered(text, *labels):
    return [(*labels, number, word) for number, word in enumerate(text.split(), 1)]


@pytest.mark.parametrize("heading", ["freq", "SUBTLEX_frequency"])
@pytest.mark.parametrize(
    ("unit", "convert"),
    [
        ("per_million", float),
        ("zipf", lambda f: math.log10(f) + 3),
        ("log10", math.log10),
        ("ln", math.log),
        ("proportion", lambda f: f / 1e6),
    ],
)
def test_the_unit_of_frequencies_is_told_from_their_values_and_reported(read, heading, unit, convert):
    corpus = read(frequencies_as(heading, convert))
    assert frequencies(corpus) == pytest.approx(list(PER_MILLION.values()))
    assert f"read as {unit}" in str(corpus)


def test_counts_and_other_logarithms_are_refused_until_the_unit_is_named(read):
    counts = frequencies_as("frequency", lambda f: f * 15)
    with pytest.raises(ValueError, match=r"counts in a corpus of about 1\d million.*frequency_unit"):
        read(counts)
    assert frequencies(read(counts, frequency_unit=15e6)) == pytest.approx(list(PER_MILLION.values()))
    logged = frequencies_as("freq", lambda f: math.log10(f * 51))
    with pytest.raises(ValueError, match=r"logarithmic.*frequency_unit"):
        read(logged)
    assert frequencies(read(logged, columns={"frequency": None}))[0] > 10_000
    with pytest.raises(ValueError, match="unit of the column 'freq' cannot be told"):
        read(table("length,freq", ((3 + i, 2.5 + i / 2) for i in range(9))))


def test_another_language_is_named_unless_the_file_has_its_own_frequencies(read):
    french = "Le vieux pêcheur réparait ses filets dans le port."
    with pytest.raises(ValueError, match=r"not English.*'fr'.*language"):
        read(french, "text.txt")
    assert frequencies(read(french, "text.txt", language="fr"))[0] > 10_000
    assert "look like 'fr'" in read(french, "text.txt", language="de").notes.warnings[0]
    german = {"Der": 30_000, "Hund": 60, "ist": 9_000, "nicht": 8_000, "hier.": 1_000}
    corpus = read(table("word,freq", german.items()))
    assert (frequencies(corpus), corpus.notes.warnings) == (list(german.values()), [])
    assert not read("Obdurate curmudgeons lambasted perfidious sycophants.", "rare.txt").notes.warnings


ROWS = numbered(HIGH, 7, "high") + numbered(LOW, 7, "low")
TWO_CONDITIONS = {
    "named": table("item,condition,word_number,word", ROWS),
    "another heading": table("item,version,word_number,word", ROWS),
    "under frequency": table("item,frequency,word_number,word", ROWS),
    "interleaved": table("item,type,word_number,word", sorted(ROWS, key=lambda row: row[2])),
    "no word numbers": table("item,version,word", [(i, c, w) for i, c, _, w in ROWS]),
    "merged cells": table("item,cond,wn,word", [r if r[2] == 1 else ("", "", *r[2:]) for r in ROWS]),
    "on one row": table("item,cond,wn,word", [(i, c if n == 3 else "", n, w) for i, c, n, w in ROWS]),
    "each reader": table("subject,item,cond,wn,word", [(s, *row) for s in "AB" for row in ROWS]),
    "typed carelessly": table("item,cond,wn,word", [ROWS[0], ("7.0", "High.", 2, "young"), *ROWS[2:]]),
    "whole sentences": table("item,version,sentence", [(7, "high", HIGH), (7, "low", LOW)]),
}


@pytest.mark.parametrize("content", TWO_CONDITIONS.values(), ids=TWO_CONDITIONS)
def test_an_item_in_two_conditions_is_two_trials(read, content):
    assert trials(read(content)) == [("7", "high", HIGH, None), ("7", "low", LOW, None)]


def test_sentences_that_share_an_id_are_never_mixed(read):
    other = "Rain fell all night long."
    unlabelled = read(table("item,word_number,word", numbered(HIGH, 1) + numbered(LOW, 1)))
    assert [s.text for s in unlabelled.sentences] == [HIGH, LOW]
    assert "condition" in unlabelled.notes.warnings[0]
    parts = read(table("trial,part,word_number,word", numbered(HIGH, 1, 1) + numbered(other, 1, 2)))
    assert trials(parts) == [("1/1", None, HIGH, None), ("1/2", None, other, None)]
    orders = {"A": (HIGH, other), "B": (other, HIGH)}
    rows = [
        row for s, order in orders.items() for i, text in enumerate(order) for row in numbered(text, s, i)
    ]
    shuffled = read(table("RECORDING_SESSION_LABEL,TRIAL_INDEX,IA_ID,IA_LABEL", rows))
    assert [s.text for s in shuffled.sentences] == [HIGH, other]


def test_factors_combine_into_conditions(read):
    rows = [(1, a, b, HIGH) for a in ("hf", "lf") for b in ("valid", "masked")]
    corpus = read(table("item,f,p,sentence", rows), columns={"condition": "f+p"})
    assert [s.condition for s in corpus.sentences] == ["hf/valid", "hf/masked", "lf/valid", "lf/masked"]


TARGETS = {
    "word": f"sentence,word,cloze\n{HIGH},doctor,0.4",
    "target": f"stimulus,Target word,cloze %\n{HIGH},Doctor,40",
    "number": f"sentence,target,cloze\n{HIGH},3,0.4",
    "position": f"sentence,target_position,cloze\n{HIGH},3,0.4",
    "blank": "sentence,target,cloze\nThe young ____ smiled.,doctor,0.4",
    "marked": "sentence,cloze\nThe young *doctor* smiled.,0.4",
    "flag": "word,is_target,Cloze_Norm\nThe,0,\nyoung,0,\ndoctor,1,0.4\nsmiled.,0,",
}


@pytest.mark.parametrize("content", TARGETS.values(), ids=TARGETS)
def test_a_target_is_found_and_gets_the_cloze(read, content):
    (sentence,) = read(content).sentences
    assert (sentence.text, sentence.target) == (HIGH, 2)
    assert [word.cloze for word in sentence.words] == [0, 0, 0.4, 0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("sentence,target\nThe dog saw a dog.,dog", "line 2: the target 'dog' occurs more than once"),
        ("sentence,target\nThe dog barked.,cat", "line 2: the target 'cat' is not a word"),
        ("sentence\nThe ___ barked.", "line 2: the sentence has a blank"),
        ("word,cloze\nThe,-1.2\ndog,-0.3", "line 2: a cloze probability.*logits"),
        ("nr,form\n1,The\n2,dog", "the headings are 'nr', 'form'.*--column"),
        (table("IA_ID,IA_LABEL", enumerate("Theyoungdoctorsmiled")), "each row holds one letter"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_columns_are_found_by_content_or_named_and_the_rest_are_listed(read):
    rows = [(1, word, HIGH) for word in HIGH.split()]
    assert [s.text for s in read(table("trial,region,sentence", rows)).sentences] == [HIGH]
    content = "form,gpt_prob\nThe,0.5\ndog,0.25"
    unused = read(content, columns={"word": "form"})
    assert "Not used: 'gpt_prob'" in str(unused)
    assert "--column cloze=gpt_prob" in unused.notes.warnings[0]
    assert read(content, columns={"word": "Form", "cloze": "gpt_prob"}).sentences[0].words[1].cloze == 0.25
    with pytest.raises(ValueError, match="the roles are word"):
        read(content, columns={"wort": "form"})


@pytest.mark.parametrize(
    ("areas", "warning"),
    [
        (list(HIGH.replace(" ", "_")), "one letter"),
        (list(HIGH), "one letter"),
        (["The young", "doctor", "smiled."], "several words"),
        (["The", "", "young", "NA", "doctor", "smiled", "."], "2 rows with no word left out: line 3, 5"),
    ],
)
def test_interest_areas_become_words(read, areas, warning):
    corpus = read(table("TRIAL_INDEX,IA_ID,IA_LABEL", ((1, i, area) for i, area in enumerate(areas, 1))))
    assert [s.text for s in corpus.sentences] == [HIGH]
    assert warning in corpus.notes.warnings[0]


def test_long_texts_are_split_into_sentences(read):
    story = " ".join([HIGH, LOW] * 70)
    for content in (table("item,zone,word", numbered(story, "tale")), f"item,text\ntale,{story}"):
        assert trials(read(content)) == [("tale", None, text, None) for text in [HIGH, LOW] * 70]


def test_a_numbered_list_gives_items(read):
    assert trials(read(f"1. {HIGH}\n2. {LOW}", "list.txt")) == [
        ("1", None, HIGH, None),
        ("2", None, LOW, None),
    ]


def test_a_workbook_is_read_from_the_sheet_with_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    for name, word in (("Exp 1", "doctor"), ("Exp 2", 1984)):
        sheet = book.create_sheet(name)
        for row in (["Materials"], [], [None, "Item", "Word", "fpm"], [None, 1.0, word, 1.789]):
            sheet.append(row)
    book.save(path := tmp_path / "items.xlsx")
    corpus = read_corpus(path)
    assert (trials(corpus), frequencies(corpus)) == ([("1", None, "doctor", None)], [1.789])
    assert "not 'Sheet', 'Exp 2'" in corpus.notes.warnings[0]
    assert read_corpus(path, sheet="Exp 2").sentences[0].text == "1984"
    with pytest.raises(ValueError, match="no sheet 'Exp 3'"):
        read_corpus(path, sheet="Exp 3")
