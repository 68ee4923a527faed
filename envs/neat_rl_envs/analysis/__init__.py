"""Eye-movement records, the usual reading measures, and their tables, for any policy with ``predict``."""

from neat_rl_envs.analysis.csv_files import fixation_table, write_csv
from neat_rl_envs.analysis.measures import (
    MEASURES,
    WordMeasures,
    by_frequency_class,
    by_length,
    summarize,
    word_measures,
)
from neat_rl_envs.analysis.trials import Fixation, Scanpath, Trial, record

__all__ = [
    "MEASURES",
    "Fixation",
    "Scanpath",
    "Trial",
    "WordMeasures",
    "by_frequency_class",
    "by_length",
    "fixation_table",
    "record",
    "summarize",
    "word_measures",
    "write_csv",
]
