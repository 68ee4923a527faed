"""Model-written files in the layouts of well-known programs, and guesses that the content must bear out."""

import math
import sys

import gymnasium as gym
import openpyxl
import pytest

from neat_rl_envs import Sentence, TrainedReader, builtin_corpus, read_corpus
from neat_rl_envs.analysis import Fixation, Scanpath, word_measures
from neat_rl_envs.experiments import compare_with_people, read_human_data

TEXTS = {1: "Rain fell all night.", 2: "Our young doctor smiled warmly.", 3: "Two boats left before dawn."}
ORDERS = {"ann": (1, 2, 3), "bob": (2, 3, 1)}


def table(heading, rows):
    return "\n".join("\t".join(map(str, row)) for row in [heading.split(), *rows])


def readings(row, texts=TEXTS, orders=ORDERS):
    """A row for each word of each trial. Its duration tells the item and the word."""
    return [
        row(reader, trial, item, n, word, 100 * item + n)
        for reader, order in orders.items()
        for trial, item in enumerate(order, 1)
        for n, word in enumerate(texts[item].split(), 1)
    ]


def letter(item, n):
    return Sentence.from_text(TEXTS[item], None).starts[n - 1] + 1


@pytest.fixture
def people(saved):
    def load(heading, rows, texts=TEXTS, **kwargs):
        corpus = texts and saved(table("item sentence", texts.items()))
        return read_human_data(saved(table(heading, rows), "people.txt"), corpus, **kwargs)

    return load


@pytest.fixture
def corpus(saved):
    return lambda heading, rows, **kwargs: read_corpus(saved(table(heading, rows)), **kwargs)


VIEWER = "RECORDING_SESSION_LABEL TRIAL_INDEX CURRENT_FIX_DURATION CURRENT_FIX_INTEREST_AREA_INDEX"
FIXATIONS = {
    "popEye": (
        "subid trialid trialnum itemid cond fixid dur letternum letter wordnum word sentnum sent trial",
        lambda r, t, i, n, w, d: (r, t, t + 2, i, 1, n, d, letter(i, n), w[0], n, w, 1, "Ra", "Ra"),
    ),
    "EMreading": (
        "sub item cond seq fix_num fix_dur sent word char_trial wordID",
        lambda r, t, i, n, w, d: (r, i, 1, t, n, d, 1, n, letter(i, n), w),
    ),
    "Data Viewer, with the item under any name": (
        f"{VIEWER} CURRENT_FIX_INTEREST_AREA_LABEL list picture",
        lambda r, t, i, n, w, d: (r, t, d, n, w, 1, i),
    ),
    "a sentence's number within its trial": (
        "participant item sentence_number duration word_number",
        lambda r, t, i, n, w, d: (r, i, 1, d, n),
    ),
    "a character under letter": (
        "participant item duration letter char_pos",
        lambda r, t, i, n, w, d: (r, i, d, w[0], letter(i, n)),
    ),
    "a number under word": ("participant item duration word", lambda r, t, i, n, w, d: (r, i, d, n)),
}


@pytest.mark.parametrize(("heading", "row"), FIXATIONS.values(), ids=FIXATIONS)
def test_each_fixation_is_on_its_own_word(people, heading, row):
    data = people(heading, readings(row))
    found = [
        (path.reader, i + 1, f.word_idx + 1, f.duration) for i, path in data.scanpaths for f in path.fixations
    ]
    assert found == readings(lambda r, t, i, n, w, d: (r, i, n, d))


WORDS = {
    "popEye": (
        "subid trialid trialnum itemid sentnum wordnum word skip refix firstrun.skip firstrun.dur singlefix",
        lambda r, t, i, n, w, d: (r, t, t, i, 1 + n // 3, n, w, 1, 1, 0, d, 1),
    ),
    "MECO": (
        "uniform_id lang trialid sentnum ianum ia firstrun.skip firstrun.dur",
        lambda r, t, i, n, w, d: (r, "en", i, 1 + n // 3, n, w, 0, d),
    ),
    "GECO": (
        "PP_NR PART TRIAL WORD_ID WORD_ID_WITHIN_TRIAL WORD WORD_GAZE_DURATION WORD_SKIP",
        lambda r, t, i, n, w, d: (r, 1 + i // 2, i % 2, f"1-{i}-{n}", n, w, d, 0),
    ),
    "OneStop": (
        "participant_id TRIAL_INDEX article_batch article_id paragraph_id difficulty_level practice_trial "
        "IA_ID IA_LABEL IA_FIRST_RUN_DWELL_TIME IA_SKIP",
        lambda r, t, i, n, w, d: (r, t, 1, i, 1, "Adv", False, n, w, d, 0),
    ),
    "Data Viewer": (
        "RECORDING_SESSION_LABEL TRIAL_INDEX IA_ID IA_LABEL IA_FIRST_RUN_DWELL_TIME IA_SKIP picture",
        lambda r, t, i, n, w, d: (r, t, n, w, d, 0, i),
    ),
}


@pytest.mark.parametrize("name", WORDS)
def test_reports_by_word_give_each_text_once(people, name):
    heading, row = WORDS[name]
    data = people(heading, readings(row), None)
    assert [sentence.text for sentence in data.sentences] == list(TEXTS.values())
    assert data.means == {
        (i - 1, n - 1): {"gaze": d, "skipped": 0} for _, _, i, n, _, d in readings(lambda *cells: cells)
    }
    assert f"Layout: {name}" in str(data)


def test_rows_that_are_not_one_kind_of_reading_are_left_out_or_refused(people):
    heading, row = WORDS["OneStop"]
    practice = [(*cells[:6], True, *cells[7:9], 900, 0) for cells in readings(row)]
    assert people(heading, readings(row) + practice, None).means[0, 1]["gaze"] == 102
    heading, row = WORDS["MECO"]
    with pytest.raises(ValueError, match=r"'lang' has several values \(en, du\)"):
        people(heading, [*readings(row), ("cas", "du", 1, 1, 1, "Het", 0, 200)], None)


@pytest.mark.parametrize(
    ("heading", "row", "message"),
    [
        (
            f"{VIEWER} picture",
            lambda r, t, i, n, w, d: (r, t, d, n, i),
            "'TRIAL_INDEX' may be the order.*'picture'",
        ),
        (
            "subject trial sent duration wn",
            lambda r, t, i, n, w, d: (r, t, 1, d, n),
            "'trial' may be the order",
        ),
        ("subject item sent_id duration wn", lambda r, t, i, n, w, d: (r, i, t, d, n), "'item', 'sent_id'"),
    ],
)
def test_an_item_that_cannot_be_checked_is_asked_for(people, heading, row, message):
    with pytest.raises(ValueError, match=message) as refusal:
        people(heading, readings(row))
    assert "--column item=" in str(refusal.value)


def test_trials_are_items_if_they_fit_their_lengths_or_the_user_says_so(people):
    texts = {i: sentence.text for i, sentence in enumerate(builtin_corpus("test")[:20], 1)}

    def read(order, **kwargs):
        rows = readings(lambda r, t, i, n, w, d: (r, t, d, n), texts, {"ann": texts, "bob": order})
        return people(VIEWER, rows, texts, **kwargs)

    assert [index + 1 for index, _ in read(texts).scanpaths] == [*texts, *texts]
    with pytest.raises(ValueError, match="order of presentation"):
        read(reversed(texts))
    assert len(read(reversed(texts), columns={"item": "TRIAL_INDEX"}).scanpaths) == 40


@pytest.mark.parametrize("columns", ["wn word", "wn", "letter", "wn letter"])
def test_fixations_after_lone_punctuation_stay_on_their_words(people, columns):
    text = "- Wait , she said - we know ."
    areas = [(n, word) for n, word in enumerate(text.split(), 1) if word.isalpha()]
    cells = [{"wn": n, "word": word, "letter": text.index(word) + 1} for n, word in areas]
    rows = [(1, 200, *(each[name] for name in columns.split())) for each in cells]
    data = people(f"item duration {columns}", rows, {1: text})
    ((_, path),) = data.scanpaths
    assert [f.word_idx for f in path.fixations] == [0, 1, 2, 3, 4]
    assert "letter" not in columns or [path.sentence.text[f.position] for f in path.fixations] == list(
        "Wsswk"
    )
    assert ("stands alone" in str(data)) == (columns in ("wn", "wn letter"))


def test_a_word_that_was_never_fixated_had_no_regression_into_it(people):
    cells = {"ann": (0, 210, 1), "bob": (1, ".", "."), "cas": (1, ".", "."), "dee": (0, 190, 0)}
    rows = [(r, 1, n, word, *cells[r]) for r in cells for n, word in enumerate(TEXTS[1].split(), 1)]
    heading = "RECORDING_SESSION_LABEL item IA_ID IA_LABEL IA_SKIP IA_DWELL_TIME IA_REGRESSION_IN"
    assert people(heading, rows).means[0, 1] == {"total_time": 200, "skipped": 0.5, "regression_in": 0.25}


def test_skipping_is_not_inferred_from_a_report_of_fixated_words_alone(people):
    rows = readings(lambda r, t, i, n, w, d: (r, i, t, n, w, "NA" if r == "bob" else d, 300))
    assert people("sub item seq word wordID GD TVT", rows).means[0, 1] == {"gaze": 102, "total_time": 300}


@pytest.mark.parametrize("heading", ["conditional_p", "cond"])
def test_a_column_that_changes_with_each_word_is_no_condition(corpus, heading):
    rows = [(1, word, 1 / (n + 2)) for n, word in enumerate(TEXTS[2].split())]
    assert [(s.text, s.condition) for s in corpus(f"item word {heading}", rows).sentences] == [
        (TEXTS[2], None)
    ]


def test_a_guessed_target_is_named_and_can_be_switched_off(corpus):
    rows = [("The dog saw the cat.", "the"), (TEXTS[1], "fell")]
    with pytest.raises(ValueError, match=r"column 'probe'.*--column target=\)"):
        corpus("sentence probe", rows)
    assert [s.target for s in corpus("sentence probe", rows, columns={"target": None}).sentences] == [
        None
    ] * 2


@pytest.mark.parametrize(
    ("number", "target", "warning"),
    [(3, 2, ""), (2, 2, "count from 0"), (4, 3, ""), (1, 0, "before the versions")],
)
def test_a_numbered_target_is_checked_against_where_versions_differ(corpus, number, target, warning):
    rows = [(1, word, f"Our young {word} smiled warmly.", number) for word in ("doctor", "jester")]
    read = corpus("item cond sentence target", rows)
    assert [s.target for s in read.sentences] == [target] * 2
    assert [warning in each for each in read.notes.warnings] == [True] * bool(warning)


def test_columns_of_sentences_are_versions_only_if_they_are_alike(corpus):
    other = TEXTS[2].replace("doctor", "jester")
    read = corpus("nr common rare", [(5, TEXTS[2], other)])
    assert [(s.item, s.condition, s.text) for s in read.sentences] == [
        ("1", "common", TEXTS[2]),
        ("1", "rare", other),
    ]
    with pytest.raises(ValueError, match=r"'shown', 'question' all hold sentences.*text="):
        corpus("nr shown question", [(5, TEXTS[2], "Was anyone happy?")])
    assert corpus("nr shown", [(5, TEXTS[2])]).sentences[0].text == TEXTS[2]
    with pytest.raises(ValueError, match="no column 'seen'; the headings are 'nr', 'shown'"):
        corpus("nr shown", [(5, TEXTS[2])], columns={"text": "seen"})


@pytest.mark.parametrize(
    ("heading", "convert"),
    [
        ("Lg10WF", lambda f: math.log10(51 * f + 1)),
        (
            "article_batch article_id paragraph_id wordfreq_frequency",
            lambda f: f"1\t1\t1\t{-math.log2(f / 1e6)}",
        ),
    ],
)
def test_a_declared_unit_is_converted_and_checked(corpus, heading, convert):
    words = max(builtin_corpus("test"), key=lambda sentence: len(sentence.words)).words
    read = corpus(f"word {heading}", [(word.text, convert(word.frequency)) for word in words])
    assert [w.frequency for w in read.sentences[0].words] == pytest.approx([w.frequency for w in words])
    with pytest.raises(ValueError, match=f"'{heading.split()[-1]}' is not in"):
        corpus(f"word {heading}", [(word.text, convert(word.frequency / 100)) for word in words])


def test_a_workbook_may_have_unknown_headings_and_line_breaks(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Materials"], ["nr", "shown"], [1, "Rain fell_x000D_\nall_x000a_night."]):
        book.active.append(row)
    book.save(tmp_path / "items.xlsx")
    assert [s.text for s in read_corpus(tmp_path / "items.xlsx").sentences] == [TEXTS[1]]


def test_a_language_is_never_replaced_by_another(monkeypatch):
    with pytest.raises(ValueError, match="no language 'gl'"):
        Sentence.from_text("O can ladra.", "gl")
    assert Sentence.from_text("the", "en-GB").words[0].frequency > 10_000
    monkeypatch.setitem(sys.modules, "MeCab", None)
    monkeypatch.delitem(sys.modules, "wordfreq.mecab", raising=False)
    with pytest.raises(ImportError, match="the extra `cjk`"):
        Sentence.from_text("고양이 잔다", "ko")


def test_the_space_before_an_opening_quote_is_landing_position_0():
    sentence = Sentence.from_text('He said "no" twice.', None)
    fixations = [Fixation(0, 200, place, sentence.word_at[place], None) for place in (0, 7, 14)]
    assert word_measures([Scanpath(sentence, fixations)])[1].landing_position == 0


def test_a_comparison_says_how_many_trials_ran_out_of_time(people):
    data = people(*(WORDS["MECO"][0], readings(WORDS["MECO"][1])), None)
    for limit, late in ((150, True), (5000, False)):
        env = gym.make("TextReading-v1", time_limit_ms=limit)
        assert ("Time ran out in" in str(compare_with_people(TrainedReader(), env, data, readers=9))) == late
