"""The table from which a file takes its keys."""

import json
from dataclasses import fields, is_dataclass
from typing import get_args, get_type_hints

import pytest

from agent.toys import agent, members_of, saved
from neat_rl_agent.storage.codec import decode, encode
from neat_rl_agent.storage.schema import KEYS, SavedModel


def classes_in(annotation):
    if is_dataclass(annotation):
        hints = get_type_hints(annotation)
        return {annotation}.union(*(classes_in(hints[each.name]) for each in fields(annotation) if each.init))
    return set().union(*map(classes_in, get_args(annotation)))


def test_the_schema_has_a_key_for_every_field_of_every_saved_class_and_no_other():
    wanted = {cls: sorted(each.name for each in fields(cls) if each.init) for cls in classes_in(SavedModel)}
    assert {cls: sorted(keys.values()) for cls, keys in KEYS.items()} == wanted


def test_the_champion_is_where_the_format_s_page_says():
    model = agent()
    content = json.loads(members_of(saved(model))["content.json"])
    champion = content["genomes"][content["root"]["search"]["commons"]["champion"]]
    assert champion["weights"][2] == [len(model.champion.weights)]


def test_a_missing_key_is_an_error_even_where_the_field_has_a_default():
    settings = agent().settings
    content, pools = encode(settings)
    assert decode(content, pools, type(settings)) == settings
    del content["root"]["gamma"]
    with pytest.raises(KeyError, match="gamma"):
        decode(content, pools, type(settings))
