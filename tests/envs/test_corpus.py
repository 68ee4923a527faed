import csv
import sys
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neat_rl_envs import Sentence, TextReadingEnv, Word, builtin_corpus, load_corpus

REAL_CORPORA = Path(__file__).parents[3] / "shared" / "data"
EXPECTED = [
    Sentence((Word("The", 53700), Word("café", 12.5, 0.05), Word("opened.", 1789, 0.25))),
    Sentence((Word("Zoë", 0.5), Word("left.", 479, 0.5))),
]
CSV = """sentence_id,word_number,word,frequency,cloze
1,1,The,53700,
1,2,café,12.5,0.05
1,3,opened.,1789,0.25
2,1,Zoë,0.5,0
2,2,left.,479,0.5
"""
HEADING, *ROWS = CSV.splitlines(keepends=True)
EZ_READER = "53700 3 0.00 The\n12.5  4 0.05 café\n1789 6 0.25 opened.@\n0.5 3 0 Zoë\n479 4 0.50 left.@\n"
SWIFT = '"sentID"\t"nw"\t"wordID"\t"length"\t"freq"\t"code"\r1\t2\t1\t3\t112.5\t9\n1\t2\t2\t5\t0\t9\n'


SAVED_AS = {
    "clean": CSV,
    **{encoding: CSV.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "decomposed accents": CSV.replace("é", "e\u0301"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "tabs": CSV.replace(",", "\t"),
    "padded": CSV.replace(",", " , "),
    "decimal commas": CSV.replace(",", ";")
    .replace("0.", "0,")
    .replace("12.5", "12,5")
    .replace("1789", "1.789"),
    "thousands": CSV.replace("53700", '"53,700"'),
    "percent": CSV.replace("0.25", "25%"),
    "title and empty rows": "My study, 2024\n\n" + CSV.replace("\n2,1", "\n,,,,\n\n2,1"),
    "other headings": "Item,Word Nr,Token,Freq. per million,Predictability\n" + "".join(ROWS),
    "shuffled": HEADING + "".join(ROWS[i] for i in (2, 4, 0, 3, 1)),
    "a row for each participant": CSV + "".join(ROWS),
    "ids on first rows only": CSV.replace("\n1,2", "\n,2").replace("\n1,3", "\n,3").replace("\n2,2", "\n,2"),
    "no ids": "".join(line.split(",", 1)[1] for line in (HEADING, *ROWS)),
    "no ids or numbers": "".join(line.split(",", 2)[2] for line in (HEADING, *ROWS)),
    "e-z reader": EZ_READER,
    "e-z reader with a title": "Experiment 2\n" + EZ_READER.replace("\n", "\r\n"),
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_ordinary_variants_give_the_same_corpus(load, content):
    assert load(content) == EXPECTED


def test_a_legacy_encoding_is_guessed_aloud_or_named(load):
    with pytest.warns(UserWarning, match="Windows-1252"):
        assert load(CSV.encode("cp1252")) == EXPECTED
    assert load(CSV.encode("mac-roman"), encoding="mac-roman") == EXPECTED


def test_swift_words_have_lengths_but_no_text(load):
    assert load(SWIFT, "corpus.dat") == [Sentence((Word("xxx", 112.5), Word("xxxxx", 0)))]


def test_zipf_values_become_frequencies_and_unknown_units_are_not_guessed(load):
    assert load("word,zipf\ncat,5\n")[0].words[0].frequency == 100
    with pytest.warns(UserWarning, match="log_freq"):
        assert load("word,log_freq\nthe,2\n")[0].words[0].frequency > 10_000


@pytest.mark.parametrize(
    ("text", "sentences"),
    [
        ("Dr. Lee came. She\nsat down!\n\nA title\n", ["Dr. Lee came.", "She sat down!", "A title"]),
        ('"Why?" he asked. So did I. Fine.', ['"Why?" he asked.', "So did I.", "Fine."]),
        ("no stops here\nnor here\n", ["no stops here", "nor here"]),
        ("Word frequency and length matter.", ["Word frequency and length matter."]),
        ("In short, word, and deed agree.", ["In short, word, and deed agree."]),
        ("He lost it, word, line and all.", ["He lost it, word, line and all."]),
        ("sentence\nOne, two.\nThree. Four.\n", ["One, two.", "Three. Four."]),
    ],
)
def test_text_is_split_into_sentences(load, text, sentences):
    assert [sentence.text for sentence in load(text, "story.txt")] == sentences


def test_only_text_without_frequencies_needs_wordfreq(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "wordfreq", None)
    assert load(CSV) == EXPECTED
    assert load("A cat.", "story.txt", language=None)[0].words[1].frequency is None
    with pytest.raises(ImportError, match="pip install wordfreq"):
        load("A cat.", "story.txt")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("12.5", "many"), "line 3: the frequency 'many' is not a number"),
        (CSV.replace("12.5", "-3"), "line 3: a frequency per million"),
        (CSV.replace("0.25", "25"), "line 4: a cloze probability"),
        (CSV.replace("café", "café,"), "line 3: 6 cells under 5 headings"),
        (CSV.replace("café", '"café'), "line 3: a quotation mark is not closed"),
        (CSV.encode().replace(b"left", b"l\xffft"), "line 6: not utf-8"),
        ("word;freq\ncat;1,789\n", "line 2: the frequency '1,789' could be 1789 or 1.789"),
        (EZ_READER.replace("6 0.25", "6"), "line 3: an E-Z Reader row"),
        (EZ_READER.replace("3 0.00", "3"), "line 1: an E-Z Reader row"),
        (SWIFT.replace("\t2\t1", "\t3\t1"), "line 2: the sentence should have 3 words"),
        (SWIFT.replace("112.5", "many"), r"(?<!line 2: )line 2: the frequency 'many'"),
        ("a,b\n1,2\n", "the headings are 'a', 'b'"),
        ("1,2\n3,4\n", "needs a heading row"),
        ("sentence,frequency\n1,20\n1,35\n", "line 2: the sentences are only numbers"),
        (HEADING, "no words"),
        ("", "empty"),
        (b"PK\x03\x04", "save it as CSV"),
        pytest.param("word\n" + "on\n" * 501, "line 2: a sentence must have 1 to 500 words", id="endless"),
        pytest.param(b" " * 20_000_001, "limit of 20 MB", id="huge"),
    ],
)
def test_a_broken_file_names_its_line_and_cause(load, content, message):
    with pytest.raises(ValueError, match=f"corpus.csv: .*{message}"):
        load(content)


words = st.builds(Word, st.text("abÉß'\",;.=-", min_size=1, max_size=6), st.floats(0, 1e6), st.floats(0, 1))


@pytest.mark.filterwarnings("ignore:.*was read as per_million")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.lists(words, min_size=1, max_size=4), min_size=1, max_size=3), st.sampled_from(",;\t"))
def test_whatever_the_csv_module_writes_is_read_back(tmp_path_factory, sentences, separator):
    path = tmp_path_factory.getbasetemp() / "written.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, delimiter=separator)
        writer.writerow(["sentence", "word", "freq", "cloze"])
        writer.writerows([i, w.text, w.frequency, w.cloze] for i, each in enumerate(sentences) for w in each)
    assert [list(sentence.words) for sentence in load_corpus(path)] == sentences


def test_the_builtin_splits_share_no_sentence():
    train, test = set(builtin_corpus("train")), set(builtin_corpus("test"))
    assert (len(train), len(test), len(train | test)) == (240, 60, 300)
    assert set(TextReadingEnv().sentences) == train
    assert all(word.frequency > 0 for sentence in train | test for word in sentence.words)


@pytest.mark.filterwarnings("ignore:.*provo")
@pytest.mark.skipif(not REAL_CORPORA.exists(), reason="the published corpora are not distributed")
@pytest.mark.parametrize(
    ("name", "sentences", "words"),
    [("SRC98Corpus.txt", 48, 536), ("Rcorpus_PB2.dat", 114, 1003), ("provo_cloze_by_word.csv", 54, 2682)],
)
def test_published_corpora_load(name, sentences, words):
    corpus = TextReadingEnv(REAL_CORPORA / name).sentences
    assert (len(corpus), sum(len(sentence.words) for sentence in corpus)) == (sentences, words)
