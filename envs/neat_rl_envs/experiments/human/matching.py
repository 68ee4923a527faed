"""Finds the text, the word and the letter that a row of human data is about."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

from neat_rl_envs.corpora.drafts import Draft
from neat_rl_envs.corpora.grouping import trial_labels
from neat_rl_envs.corpora.notes import Notes, column_option, count, some
from neat_rl_envs.corpora.tables.table import Row, Table, plain
from neat_rl_envs.corpora.text import Sentence, bare

Place = tuple[int, int]
"""The index of a sentence, and of a word or a character in it."""

# Eye trackers and analysts disagree about who owns a space, so the right reading of a column is not perfect.
AGREEMENT = 0.7


@dataclass
class Text:
    """One trial of the experiment, which is several sentences if it was too long for one."""

    sentences: dict[int, Sentence] = field(default_factory=dict)
    numbers: list[float | None] = field(default_factory=list)

    @cached_property
    def words(self) -> list[Place]:
        return [(s, w) for s, sentence in self.sentences.items() for w in range(len(sentence.words))]

    @cached_property
    def by_number(self) -> dict[float, Place]:
        """Under the corpus's own word numbers, made to count from 1 if they count from 0."""
        numbers = [number for number in self.numbers if number is not None]
        if len(numbers) < len(self.numbers):
            return dict(enumerate(self.words, 1))
        shift = min(numbers) == 0
        return {number + shift: place for number, place in zip(numbers[::-1], self.words[::-1], strict=True)}

    @cached_property
    def characters(self) -> list[Place]:
        places = [(s, max(c, 0)) for s, each in self.sentences.items() for c in range(-1, len(each.text))]
        return places[1:]

    def word_at(self, character: Place) -> Place:
        return character[0], self.sentences[character[0]].word_at[character[1]]


def match_texts(
    table: Table, sentences: list[Sentence], drafts: list[Draft], notes: Notes
) -> dict[int, Text]:
    """Each line's text, by item and condition. A corpus without items is numbered in order."""
    texts: dict[str, dict[str, Text]] = {}
    for index, (sentence, draft) in enumerate(zip(sentences, drafts, strict=True)):
        versions = texts.setdefault((sentence.item or str(index + 1)).casefold(), {})
        text = versions.setdefault((sentence.condition or "").casefold(), Text())
        text.sentences[index] = sentence
        text.numbers += [entry.number for entry in draft.entries]
    choices = [trial_labels(table, roles) for roles in (("item", "sentence"), ("sentence",), ("item",))]
    labels = max(choices, key=lambda labels: sum(label.casefold() in texts for label in labels.values()))
    if not any(choices[0].values()):
        if len(texts) > 1:
            raise ValueError(f"no column says which sentence a row is about; set {column_option('item')}")
        labels = dict.fromkeys(labels, next(iter(texts)))
    elif sentences[0].item is None:
        if "0" in labels.values():
            labels = {
                line: str(int(label) + 1) if label.isdigit() else label for line, label in labels.items()
            }
        notes.warn("the corpus has no ids, so the data's were taken to number its sentences in order")

    found, unknown = {}, []
    for row in table.rows:
        versions = texts.get(labels[row.line].casefold(), {})
        condition = table.label(row, "condition").casefold()
        if len(versions) > 1 and "condition" not in table:
            raise ValueError(
                f"line {row.line}: the corpus has several versions of the item {labels[row.line]!r}; set "
                f"{column_option('condition')}"
            )
        if "condition" not in table or list(versions) == [""]:
            condition = next(iter(versions), "")
        if condition in versions:
            found[row.line] = versions[condition]
        else:
            unknown.append(f"{labels[row.line]} {condition}".strip())
    if not found:
        raise ValueError(
            f"none of its items ({some(unknown)}) is in the corpus ({some(texts)}); "
            f"set {column_option('item')}"
        )
    if unknown:
        notes.warn(f"{count(len(unknown), 'row')} left out, whose item the corpus lacks: {some(unknown)}")
    return found


def match_words(table: Table, texts: dict[int, Text], notes: Notes) -> dict[int, Place]:
    """Each line's word, by a number that may count from 1 or from 0."""
    rows = [row for row in table.rows if row.line in texts]
    numbers = {row.line: n for row in rows if (n := table.number(row, "word_number")) is not None}

    def counted_from(first: int) -> dict[int, Place]:
        places = {line: texts[line].by_number.get(number + 1 - first) for line, number in numbers.items()}
        return {line: place for line, place in places.items() if place}

    def agrees(row: Row, place: Place) -> bool:
        written = bare(table.cell(row, "word"))
        return not written or written == bare(texts[row.line].sentences[place[0]].words[place[1]].text)

    readings = {first: counted_from(first) for first in (1, 0)}
    scores = {first: _agreeing(rows, places, agrees) for first, places in readings.items()}
    # Without the words themselves, a 0 is the first word unless the last word's number shows otherwise.
    reaches_end = readings[1].keys() - readings[0].keys()
    is_index = 0 in numbers.values() or plain(table.heading("word_number")).endswith("idx")
    first = max(scores, key=scores.__getitem__) if "word" in table else int(bool(reaches_end) or not is_index)
    if scores[first] < AGREEMENT * len(numbers):
        raise ValueError(
            f"the column {table.heading('word_number')!r} does not number the corpus's words; check that "
            f"the items are the same, or set {column_option('word_number')}"
        )
    if wrong := [
        r.line for r in rows if r.line in readings[first] and not agrees(r, readings[first][r.line])
    ]:
        notes.warn(f"the word is not the corpus's on line {some(wrong)}")
    notes.facts.append(f"Word numbers count from {first}")
    return readings[first]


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
