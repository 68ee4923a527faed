"""Copying and pickling a model, whose environment and schedule may allow neither."""

import copy
import inspect
import io
import pickle
from typing import Any

import cloudpickle
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper

Layers = tuple[DummyVecEnv, list[tuple[type, dict[str, Any]]]]


def layers_of(venv: VecEnv | None) -> Layers | None:
    """The innermost VecEnv and each wrapper's own state, since SB3's wrappers cannot be copied whole.

    None unless the environments are in this process: a copy of a pipe closes the original's when it ends.
    """
    wrappers = []
    while isinstance(venv, VecEnvWrapper):
        state = {
            name: value for name, value in vars(venv).items() if name not in ("venv", "class_attributes")
        }
        wrappers.append((type(venv), state))
        venv = venv.venv
    return (venv, wrappers[::-1]) if isinstance(venv, DummyVecEnv) else None


def joined(layers: Layers) -> VecEnv:
    venv: VecEnv = layers[0]
    for kind, state in layers[1]:
        wrapper: VecEnv = object.__new__(kind)
        vars(wrapper).update(state, venv=venv, class_attributes=dict(inspect.getmembers(kind)))
        venv = wrapper
    return venv


def copied(value: Any, memo: dict[int, Any]) -> Any:
    """A deep copy, or None if there can be none."""
    attempt = dict(memo)  # A failure would leave half-made objects in it.
    try:
        result = copy.deepcopy(value, attempt)
    except Exception:
        return None
    memo.update(attempt)
    return result


class Portable:
    """Takes a value through `pickle`, lambdas and local classes included. What cannot go arrives as None.

    The value may refer back to its `owner`, as an environment for self-play does to the model.
    """

    def __init__(self, value: Any, owner: Any) -> None:
        self._value, self._pickled = None, None
        if _dumps(pickle.Pickler, value, lambda each: isinstance(each, type(owner))) is not None:
            self._value = value
        else:
            self._pickled = _dumps(cloudpickle.Pickler, value, lambda each: each is owner)

    def value(self, owner: Any) -> Any:
        if self._pickled is None:
            return self._value
        unpickler = type("Unpickler", (pickle.Unpickler,), {"persistent_load": lambda *_: owner})
        return unpickler(io.BytesIO(self._pickled)).load()


def _dumps(kind: type, value: Any, is_left_out: Any) -> bytes | None:
    file = io.BytesIO()
    pickler = type("Pickler", (kind,), {"persistent_id": lambda _, each: 1 if is_left_out(each) else None})
    try:
        pickler(file).dump(value)
    except Exception:
        return None
    return file.getvalue()
