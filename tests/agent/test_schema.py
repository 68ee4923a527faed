"""What a file's keys promise."""

import json

import pytest

from agent.toys import agent, members_of, saved
from neat_rl_agent.storage.codec import decode, encode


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
