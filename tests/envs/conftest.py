import pytest

from neat_rl_envs import load_corpus


@pytest.fixture
def saved(tmp_path):
    def write(content, name="corpus.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def load(saved):
    return lambda content, name="corpus.csv", **kwargs: load_corpus(saved(content, name), **kwargs)
