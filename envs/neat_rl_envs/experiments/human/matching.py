"""Finds the word and the letter that a row of human data is about."""

from collections.abc import Callable

from neat_rl_envs.corpora.notes import Notes, column_option, count, some
from neat_rl_envs.corpora.tables.headings import plain
from neat_rl_envs.corpora.tables.table import Row, Table
from neat_rl_envs.experiments.human.texts import Place, Text

# Eye trackers and analysts disagree about who owns a space, so the right reading of a column is not perfect.
AGREEMENT = 0.7


def match_words(table: Table, texts: dict[int, Text], notes: Notes) -> dict[int, Place]:
    """Each line's word, by a number that may count from 1 or from 0, and may count lone punctuation."""
    rows = [row for row in table.rows if row.line in texts]
    numbers = {row.line: n for row in rows if (n := table.number(row, "word_number")) is not None}
    heading = table.heading("word_number")

    def counted(first: int, by_area: bool) -> dict[int, Place]:
        places = {
            line: (texts[line].by_area if by_area else texts[line].by_number).get(number + 1 - first)
            for line, number in numbers.items()
        }
        return {line: place for line, place in places.items() if place}

    def agrees(row: Row, place: Place) -> bool:
        written = _letters(table.label(row, "word"))
        return not written or written == _letters(texts[row.line].sentences[place[0]].words[place[1]].text)

    readings = {(first, by_area): counted(first, by_area) for first in (1, 0) for by_area in (True, False)}
    scores = {way: _agreeing(rows, places, agrees) for way, places in readings.items()}
    if "word" in table:
        first, by_area = max(scores, key=scores.__getitem__)
    else:
        # Without the words themselves, a 0 is the first word unless the last word's number shows otherwise.
        reaches_end = readings[1, True].keys() - readings[0, True].keys()
        is_index = 0 in numbers.values() or plain(heading).endswith("idx")
        first, by_area = int(bool(reaches_end) or not is_index), True
        if readings[first, True] != readings[first, False]:
            notes.warn(
                f"the column {heading!r} was taken to count punctuation that stands alone, as eye trackers "
                "do; a column of the words themselves would settle it"
            )
    if scores[first, by_area] < AGREEMENT * len(numbers):
        raise ValueError(
            f"the column {heading!r} does not number the corpus's words; check that "
            f"the items are the same, or set {column_option('word_number')}"
        )
    places = readings[first, by_area]
    if wrong := [row.line for row in rows if row.line in places and not agrees(row, places[row.line])]:
        notes.warn(
            f"{count(len(wrong), 'row')} left out, whose {table.heading('word')!r} is not the corpus's word: "
            f"line {some(wrong)}"
        )
    notes.facts.append(f"Word numbers count from {first}")
    return {line: places[line] for line in places.keys() - wrong}


def _letters(word: str) -> str:
    return "".join(filter(str.isalnum, word.casefold()))


def match_letters(
    table: Table, texts: dict[int, Text], words: dict[int, Place] | None, notes: Notes
) -> dict[int, Place]:
    """Each line's character, by a number that may count along the text or within the word."""
    rows = [row for row in table.rows if row.line in texts and (words is None or row.line in words)]
    numbers = {row.line: int(n // 1) for row in rows if (n := table.number(row, "letter")) is not None}

    def along(first: int) -> dict[int, Place]:
        inside = [line for line, n in numbers.items() if 0 <= n - first < len(texts[line].characters)]
        return {line: texts[line].characters[numbers[line] - first] for line in inside}

    # In a tie the first wins: letters are likely to be counted as words are.
    firsts = (0, 1) if any(table.number(row, "word_number") == 0 for row in rows) else (1, 0)
    readings = {f"along the text from {first}": along(first) for first in firsts}
    if words is None:
        name = f"along the text from {int(0 not in numbers.values())}"
    else:
        within = readings["within the word from 1"] = {}
        for line, number in numbers.items():
            index, word = words[line]
            sentence = texts[line].sentences[index]
            if 0 <= (character := sentence.starts[word] + number - 1) < len(sentence.text):
                within[line] = index, character
        scores = {
            name: _agreeing(rows, places, lambda row, at: texts[row.line].word_at(at) == words[row.line])
            for name, places in readings.items()
        }
        name = max(scores, key=scores.__getitem__)
    if (len(readings[name]) if words is None else scores[name]) < AGREEMENT * len(numbers):
        raise ValueError(
            f"the column {table.heading('letter')!r} does not count the letters of the corpus's sentences; "
            f"convert pixels to letters, or leave it out with {column_option('letter', '')}"
        )
    notes.facts.append(f"Letters count {name}")
    return readings[name]


def _agreeing(rows: list[Row], places: dict[int, Place], agrees: Callable[[Row, Place], bool]) -> int:
    return sum(row.line in places and agrees(row, places[row.line]) for row in rows)
