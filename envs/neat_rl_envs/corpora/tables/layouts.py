"""The columns of well-known programs and data sets. They are used before any guess."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Layout:
    """Headings are separated by spaces, in order of preference. "a+b" is two columns together."""

    name: str
    marks: str
    """Any one of these shows a table to be in this layout."""
    columns: Mapping[str, str]
    ignored: str = ""
    """Headings that look like a role's, and mean something else here."""
    left_out: str = ""
    """Columns that are true on rows which are no ordinary reading."""
    constant: str = ""
    """Columns whose different values cannot be analysed together."""
    units: Mapping[str, tuple[str, Callable[[float], float]]] = field(default_factory=dict)
    """For a column of frequencies, its unit in words, and what makes that a frequency per million."""


# A data set comes before the program that made it, whose columns it also has.
LAYOUTS = (
    # github.com/lacclab/OneStop-Eye-Movements, docs/source/variables.md
    Layout(
        "OneStop",
        "article_batch+article_id+paragraph_id",
        {
            "reader": "participant_id",
            "item": "article_batch+article_id+paragraph_id",
            "condition": "difficulty_level",
            "text": "paragraph",
            "frequency": "wordfreq_frequency subtlex_frequency",
            "surprisal": "gpt2_surprisal",
        },
        left_out="practice_trial repeated_reading_trial",
        units=dict.fromkeys(
            ("wordfreq_frequency", "subtlex_frequency"), ("bits", lambda bits: 1e6 * 2 ** -abs(bits))
        ),
    ),
    # Siegelman et al. (2022). All read the texts in one order, and `trialid` is the text's number.
    Layout("MECO", "uniform_id", {"reader": "uniform_id", "item": "trialid itemid"}, constant="lang"),
    # Cop, Dirix, Drieghe and Duyck (2017). Trials are numbered anew in each part of the novel.
    Layout(
        "GECO",
        "PP_NR WORD_ID_WITHIN_TRIAL WORD_GAZE_DURATION WORD_FIRST_FIXATION_DURATION WORD_GO_PAST_TIME "
        "WORD_TOTAL_READING_TIME WORD_SKIP",
        {
            "reader": "PP_NR",
            "item": "PART+TRIAL",
            "word_number": "WORD_ID_WITHIN_TRIAL",
            "first_fixation": "WORD_FIRST_FIXATION_DURATION",
            "gaze": "WORD_GAZE_DURATION",
            "go_past": "WORD_GO_PAST_TIME",
            "total_time": "WORD_TOTAL_READING_TIME",
            "skipped": "WORD_SKIP",
        },
        constant="LANGUAGE",
    ),
    # SR Research's interest-area and fixation reports. The item is in a variable that the user named.
    Layout(
        "Data Viewer",
        "RECORDING_SESSION_LABEL IA_ID IA_LABEL IA_DWELL_TIME IA_FIRST_RUN_DWELL_TIME IA_SKIP "
        "IA_FIRST_FIXATION_DURATION IA_REGRESSION_PATH_DURATION IA_REGRESSION_IN IA_REGRESSION_OUT "
        "CURRENT_FIX_DURATION CURRENT_FIX_INDEX CURRENT_FIX_INTEREST_AREA_INDEX CURRENT_FIX_INTEREST_AREA_ID",
        {
            "reader": "RECORDING_SESSION_LABEL",
            "trial": "TRIAL_INDEX",
            "word": "IA_LABEL CURRENT_FIX_INTEREST_AREA_LABEL",
            "word_number": "IA_ID CURRENT_FIX_INTEREST_AREA_INDEX CURRENT_FIX_INTEREST_AREA_ID",
            "duration": "CURRENT_FIX_DURATION",
            "order": "CURRENT_FIX_INDEX CURRENT_FIX_START",
            "first_fixation": "IA_FIRST_FIXATION_DURATION",
            "gaze": "IA_FIRST_RUN_DWELL_TIME",
            "go_past": "IA_REGRESSION_PATH_DURATION",
            "total_time": "IA_DWELL_TIME",
            "skipped": "IA_SKIP",
            "regression_out": "IA_REGRESSION_OUT",
            "regression_in": "IA_REGRESSION_IN",
        },
    ),
    # github.com/sascha2schroeder/popEye, materials/Measures.md. Words and letters count through the trial.
    Layout(
        "popEye",
        "firstrun.dur firstrun.skip firstrun.gopast firstrun.refix firstrun.reg.out firstfix.land "
        "subid+itemid+fixid subid+trialid+trialnum uniform_id",
        {
            "reader": "subid",
            "item": "itemid",
            "trial": "trialnum trialid",
            "sentence_in_item": "sentnum",
            "word": "word ia",
            "word_number": "wordnum ianum",
            "letter": "letternum",
            "order": "fixid start",
            "first_fixation": "firstfix.dur",
            "single_fixation": "singlefix.dur",
            "gaze": "firstrun.dur",
            "go_past": "firstrun.gopast gopast",
            "skipped": "firstrun.skip",
            "refixated": "firstrun.refix",
            "regression_out": "firstrun.reg.out",
            "regression_in": "reg.in",
            "landing_position": "firstfix.land",
        },
        # Abbreviated text, a character, a flag, and measures of all passes together.
        ignored="sent trial letter singlefix refix reg.out",
    ),
    # github.com/martin-vasilev/EMreading, Output_readme.md and R/wordMeasures.R
    Layout(
        "EMreading",
        "char_trial sub+seq+word+wordID nfix1+nfixAll+wordID",
        {
            "reader": "sub",
            "trial": "seq",
            "sentence_in_item": "sent",
            "word": "wordID",
            "word_number": "word",
            "letter": "char_trial",
            "duration": "fix_dur",
            "order": "fix_num",
        },
    ),
    # Brysbaert and New (2009)
    Layout(
        "SUBTLEX",
        "SUBTLWF Lg10WF",
        {"frequency": "SUBTLWF Lg10WF"},
        ignored="FREQcount FREQlow",
        units={
            "SUBTLWF": ("per_million", float),
            "Lg10WF": ("log10(count + 1) in 51 million words", lambda log: (10**log - 1) / 51),
        },
    ),
)
