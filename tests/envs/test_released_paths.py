"""What programs, pickles and saved specs of the released versions name."""

import pickle
from importlib import import_module

import gymnasium as gym
import pytest
from gymnasium.envs.registration import EnvSpec

import neat_rl_envs

RELEASED = {
    "": "AfterstateWrapper Display DoublePoleEnv ReactiveReader ReactiveTextReader ReadingEnv Sentence "
    "TextReadingEnv TextReadingV1Env TrainedReader Word builtin_corpus load_corpus read_corpus solve",
    ".afterstates": "AfterstateWrapper",
    ".analysis": "MEASURES Fixation Scanpath Trial WordMeasures by_frequency_class by_length fixation_table "
    "record summarize word_measures write_csv",
    ".comparison": "Comparison",
    ".corpus": "Corpus load_corpus",
    ".display": "Display",
    ".double_pole": "DoublePoleEnv",
    ".experiments": "Comparison Estimate Experiment HumanData boundary_experiment compare_with_people "
    "item_experiment read_human_data window_experiment",
    ".human_data": "SCHILLING_MEANS",
    ".intervals": "Interval",
    ".measures": "WordMeasures",
    ".people": "HumanData",
    ".reading": "ReadingEnv",
    ".reading_rules": "Rules",
    ".rendering": "render_scene",
    ".scene": "Scene",
    ".simulation": "simulate",
    ".text": "Sentence Word",
    ".text_reading": "TextReadingEnv",
    ".text_reading_v1": "TextReadingV1Env",
    ".text_tables": "aligned",
    ".trained_reader": "TrainedReader",
    ".trials": "Fixation Scanpath Trial",
    ".yardsticks": "ReactiveReader ReactiveTextReader mean_return solve",
}


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_name_is_found_by_import_attribute_and_pickle(path):
    module = import_module(f"neat_rl_envs{path}")
    assert not path or getattr(neat_rl_envs, path[1:]) is module
    for name in RELEASED[path].split():
        assert pickle.loads(f"cneat_rl_envs{path}\n{name}\n.".encode()) is getattr(module, name)


def test_a_spec_that_a_release_saved_makes_its_environment():
    saved = gym.spec("ReadingAfterstates-v0").to_json().replace(".reading.afterstates:", ".afterstates:")
    assert "neat_rl_envs.afterstates:AfterstateWrapper" in saved
    assert isinstance(gym.make(EnvSpec.from_json(saved)), neat_rl_envs.AfterstateWrapper)
