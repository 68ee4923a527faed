"""Finds the text of the corpus that a row of human data is about."""

from dataclasses import dataclass, field
from functools import cached_property

from neat_rl_envs.corpora.drafts import Draft, Entry
from neat_rl_envs.corpora.grouping import trial_labels
from neat_rl_envs.corpora.notes import Notes, column_option, count, some
from neat_rl_envs.corpora.tables.table import Table, canonical
from neat_rl_envs.corpora.text import Sentence, bare

Place = tuple[int, int]
"""The index of a sentence, and of a word or a character in it."""
Labels = dict[int, str]
"""The item of each line."""

SAME_WORDS = 0.9
# So many trials would run past the end of their text if they were paired with texts by chance.
FEWEST_OVERRUNS = 5
_IDS = (("item", "sentence"), ("item", "sentence_in_item"), ("item",), ("sentence",))
_TRIALS = (("trial", "sentence"), ("trial",))


@dataclass
class Text:
    """One trial of the experiment, which is several sentences if it was too long for one."""

    sentences: dict[int, Sentence] = field(default_factory=dict)
    entries: list[Entry] = field(default_factory=list)

    @cached_property
    def words(self) -> list[Place]:
        return [(s, w) for s, sentence in self.sentences.items() for w in range(len(sentence.words))]

    @cached_property
    def by_number(self) -> dict[float, Place]:
        """Under the corpus's own word numbers, made to count from 1 if they count from 0."""
        numbers = [entry.number for entry in self.entries if entry.number is not None]
        if len(numbers) < len(self.entries):
            return dict(enumerate(self.words, 1))
        shift = min(numbers) == 0
        return {number + shift: place for number, place in zip(numbers[::-1], self.words[::-1], strict=True)}

    @cached_property
    def by_area(self) -> dict[float, Place]:
        """As an eye tracker numbers them: punctuation that stands alone counts too."""
        if all(entry.number is not None for entry in self.entries):
            return self.by_number
        pairs = zip(self.words, self.entries, strict=True)
        return dict(enumerate((place for place, entry in pairs for _ in entry.written.split(" ")), 1))

    @cached_property
    def characters(self) -> list[Place]:
        """Each character as it was shown. A space beside lone punctuation is the character after it."""
        places = []
        for (s, w), entry in zip(self.words, self.entries, strict=True):
            position = self.sentences[s].starts[w]
            places.append((s, max(position - 1, 0)))
            for character in entry.written or entry.text:
                places.append((s, position))
                position += not (entry.written and character == " ")
        return places[1:]

    def word_at(self, character: Place) -> Place:
        return character[0], self.sentences[character[0]].word_at[character[1]]


Texts = dict[str, dict[str, Text]]
"""By item and condition."""


def match_texts(
    table: Table, sentences: list[Sentence], drafts: list[Draft], notes: Notes
) -> dict[int, Text]:
    """Each line's text, by item and condition. A corpus without items is numbered in order."""
    texts: Texts = {}
    for index, (sentence, draft) in enumerate(zip(sentences, drafts, strict=True)):
        versions = texts.setdefault((sentence.item or str(index + 1)).casefold(), {})
        text = versions.setdefault((sentence.condition or "").casefold(), Text())
        text.sentences[index] = sentence
        text.entries += draft.entries
    heading, labels = _item_labels(table, texts, sentences[0].item is None, notes)

    found, unknown = {}, []
    for row in table.rows:
        versions = texts.get(labels[row.line], {})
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
            f"none of its items ({some(unknown)}) is in the corpus ({some(texts)}); they are from the "
            f"column {heading!r}, so set {column_option('item')}"
        )
    if unknown:
        notes.warn(
            f"{count(len(unknown), 'row')} left out, whose item the corpus lacks: {some(unknown)} "
            f"(in {heading!r})"
        )
    return found


def _item_labels(table: Table, texts: Texts, in_order: bool, notes: Notes) -> tuple[str, Labels]:
    """The column that names the corpus's items. Where several could, the content must decide."""

    def labelled(choices: tuple[tuple[str, ...], ...]) -> dict[str, Labels]:
        return {
            " + ".join(map(table.heading, roles)): _as_in_corpus(trial_labels(table, roles), in_order)
            for roles in choices
            if all(role in table for role in roles)
        }

    named = {role for role in ("item", "sentence") if table.named.get(role)}
    ids = labelled(tuple(roles for roles in _IDS if named <= {*roles}))
    trials = {} if named else labelled(_TRIALS)
    if not ids and len(texts) == 1 and len({*trial_labels(table, ["trial"]).values()}) == 1:
        return "", {row.line: next(iter(texts)) for row in table.rows}
    if in_order and (ids or trials):
        notes.warn("the corpus has no ids, so the data's were taken to number its sentences in order")

    def in_corpus(columns: dict[str, Labels]) -> dict[str, Labels]:
        return {name: each for name, each in columns.items() if texts.keys() & {*each.values()}}

    if not named and _has_several_trials(table):  # then one id for all is a sentence's number within them
        ids = {name: each for name, each in ids.items() if len({*each.values()}) > 1 or len(texts) == 1}
    possible = in_corpus(ids)
    if "word" in table and not named:
        others = {
            table.headings[i]: _as_in_corpus(
                {row.line: canonical(row.cells[i]) for row in table.rows}, in_order
            )
            for i in table.unused()
        }
        candidates = possible | in_corpus(trials) | in_corpus(others)
        if name := _best_by_words(table, texts, candidates):
            if name not in ids:
                notes.facts.append(f"The items are in {name!r}, going by their words")
            return name, candidates[name]
    if ids and not possible:
        return next(iter(ids.items()))
    # Ids of two parts can only be the corpus's. Otherwise one that lumps another's trials is suspect.
    single = {name: each for name, each in ids.items() if " + " not in name}
    fitting = {
        name: each
        for name, each in possible.items()
        if name not in single or not any(_is_coarser(each, other) for other in single.values())
    }
    if fitting and (
        next(iter(fitting)) not in single or len({(*e.values(),) for e in fitting.values()}) == 1
    ):
        return next(iter(fitting.items()))

    candidates = possible or trials
    if len(checked := [name for name, each in candidates.items() if _lengths_fit(table, texts, each)]) == 1:
        notes.facts.append(f"The items are in {checked[0]!r}, going by their lengths")
        return checked[0], candidates[checked[0]]
    if not ids and trials and "reader" not in table and table.is_guessed("trial"):
        notes.warn(f"the column {table.heading('trial')!r} was taken as the item, not the order of trials")
        return table.heading("trial"), trials[table.heading("trial")]
    if ids:
        doubt = f"it cannot be told which of {', '.join(map(repr, single))} names the corpus's items"
    elif trials:
        doubt = f"the column {table.heading('trial')!r} may be the order of presentation, and not the item"
    else:
        doubt = "no column says which sentence a row is about"
    unused = some(repr(table.headings[i]) for i in table.unused())
    raise ValueError(f"{doubt}; set {column_option('item')}{f'. There are also {unused}' if unused else ''}")


def _as_in_corpus(labels: Labels, in_order: bool) -> Labels:
    shift = in_order and "0" in labels.values()
    return {
        line: str(int(label) + 1) if shift and label.isdecimal() else label.casefold()
        for line, label in labels.items()
    }


def _has_several_trials(table: Table) -> bool:
    """Whether some reader has several, going by their numbers or by fixations' numbers starting again."""
    readers, trials = trial_labels(table, ["reader"]), trial_labels(table, ["reader", "trial"])
    if "trial" in table or "order" not in table or "reader" not in table:
        return len({*trials.values()}) > len({*readers.values()})
    return len({(readers[row.line], table.cell(row, "order")) for row in table.rows}) < len(table.rows)


def _is_coarser(labels: Labels, other: Labels) -> bool:
    pairs = set(zip(labels.values(), other.values(), strict=True))
    return len(pairs) == len({*other.values()}) > len({*labels.values()})


def _best_by_words(table: Table, texts: Texts, candidates: dict[str, Labels]) -> str | None:
    """The column under which most rows' words are in their texts, if nearly all are."""
    vocabulary = {
        item: {bare(entry.text) for text in versions.values() for entry in text.entries}
        for item, versions in texts.items()
    }
    words = {row.line: word for row in table.rows if (word := bare(table.label(row, "word")))}
    scores = {}
    for name, labels in candidates.items():
        found = [word in vocabulary[labels[line]] for line, word in words.items() if labels[line] in texts]
        if found and sum(found) >= SAME_WORDS * len(found):
            scores[name] = sum(found)
    return max(scores, key=scores.__getitem__, default=None)


def _lengths_fit(table: Table, texts: Texts, labels: Labels) -> bool:
    """Whether trials stay within their texts, where many would not within a text taken by chance."""
    role = "letter" if "letter" in table else "word_number"
    lengths = {
        item: max(len(text.characters) if role == "letter" else max(text.by_area) for text in each.values())
        for item, each in texts.items()
    }
    readers, furthest = trial_labels(table, ["reader", "trial", "item"]), dict[tuple[str, str], float]()
    for row in table.rows:
        if labels[row.line] in texts:
            key = readers[row.line], labels[row.line]
            furthest[key] = max(furthest.get(key, 0), table.number(row, role) or 0)
    overruns = sum(place > lengths[item] for (_, item), place in furthest.items())
    by_chance = sum(place > length for place in furthest.values() for length in lengths.values()) / len(
        lengths
    )
    return by_chance >= FEWEST_OVERRUNS and overruns <= by_chance / 20
