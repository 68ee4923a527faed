"""Any object with SB3's `predict`, as a teacher for shrinking."""

import copy
import inspect
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from gymnasium.vector.utils import concatenate, create_empty_array
from stable_baselines3.common.preprocessing import is_image_space
from stable_baselines3.common.vec_env import VecEnv, VecNormalize, VecTransposeImage

from neat_rl_agent.episodes import ExternalPolicy
from neat_rl_agent.policy.genome import Genome
from neat_rl_agent.rollout.adapters import stacked
from neat_rl_agent.spaces.interface import Interface
from neat_rl_agent.spaces.normalisation import outer_normaliser

_CERTAIN = 10.0  # The logit of the teacher's option, which a stochastic student then all but always takes.


def size_of(teacher: Any) -> float:
    """The most connections that a student may have: a genome's, or all of a torch policy's parameters."""
    if isinstance(champion := getattr(teacher, "champion", None), Genome):
        return champion.n_connections
    policy = getattr(teacher, "policy", teacher)
    parameters = policy.parameters() if isinstance(policy, torch.nn.Module) else ()
    return sum(each.numel() for each in parameters) or math.inf


class PredictingTeacher:
    """It is given batches of observations, normalised as it knows them, and asked for its best actions."""

    def __init__(self, model: Any, interface: Interface, venv: VecEnv) -> None:
        _check_fit(model, interface)
        self._model, self._interface = model, interface
        self._normaliser = _normaliser_for(model, venv)
        self._transposed = transposed_parts(
            getattr(model, "observation_space", None), interface.observation_space
        )
        self._keywords = _keywords_of(model.predict)
        space = copy.deepcopy(interface.observation_space)
        space.seed(0)
        inputs = np.zeros((1, interface.shape.n_inputs))
        interface.observations.write_one(space.sample(), inputs)
        try:
            self._is_recurrent = self._predict(inputs, None, None)[1] is not None
            if not self._is_recurrent:
                self._predict(inputs.repeat(2, axis=0), None, None)
        except Exception as error:
            raise ValueError(
                f"The teacher does not fit this agent's spaces, {space} and {interface.action_space}. "
                f"Given a batch of observations, as SB3's predict takes: {error}"
            ) from error

    def outputs_along(self, inputs: np.ndarray, masks: np.ndarray | None) -> np.ndarray:
        if not self._is_recurrent:
            return self._predict(inputs, None if masks is None else masks[: len(inputs)], None)[0]
        external_policy = self.external_policy()
        return np.array(
            [external_policy(row, None if masks is None else masks[i]) for i, row in enumerate(inputs)]
        )

    def external_policy(self) -> ExternalPolicy:
        state = None

        def outputs_for(inputs: np.ndarray, mask: np.ndarray | None) -> np.ndarray:
            nonlocal state
            outputs, state = self._predict(inputs[None], None if mask is None else mask[None], state)
            return outputs[0]

        return outputs_for

    @contextmanager
    def frozen(self) -> Iterator[None]:
        """The students' episodes must not move the statistics that the teacher's weights assume."""
        normaliser = self._normaliser
        if normaliser is None or not normaliser.training:
            yield
            return
        normaliser.training = False
        try:
            yield
        finally:
            normaliser.training = True

    def _predict(self, inputs: np.ndarray, masks: np.ndarray | None, state: Any) -> tuple[np.ndarray, Any]:
        observations = self._observations(inputs[:, : self._interface.observations.size])
        if self._normaliser is not None:
            observations = self._normaliser.normalize_obs(observations)
        for key in self._transposed:
            if key is None:
                observations = VecTransposeImage.transpose_image(observations)
            else:
                observations[key] = VecTransposeImage.transpose_image(observations[key])
        given = {"state": state, "episode_start": np.full(len(inputs), state is None), "deterministic": True}
        given |= {} if masks is None else {"action_masks": masks}
        answer = self._model.predict(observations, **{k: v for k, v in given.items() if k in self._keywords})
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise ValueError("the teacher's predict must return a pair: the actions, and a state or None")
        return self._outputs(answer[0], len(inputs)), answer[1]

    def _observations(self, encoded: np.ndarray) -> Any:
        """The encoding is Gymnasium's own flattening."""
        space = self._interface.observation_space
        if isinstance(space, spaces.Box):
            return encoded.reshape(-1, *space.shape).astype(space.dtype)
        batch: Any = create_empty_array(space, len(encoded))
        return concatenate(space, [spaces.unflatten(space, row) for row in encoded], batch)

    def _outputs(self, actions: Any, count: int) -> np.ndarray:
        codec, shape = self._interface.actions, self._interface.shape
        if codec.is_nested and isinstance(actions, list | np.ndarray):
            actions = stacked(actions, codec.space)
        if not codec.is_nested and np.size(actions) != count * shape.n_actions:
            wanted = (count, *codec.space.shape)
            raise ValueError(f"the teacher's actions have shape {np.shape(actions)}, not {wanted}")
        if not np.isfinite(values := codec.values(actions)).all():
            raise ValueError("the teacher gave an action that is NaN or infinite")
        options, numbers = np.hsplit(codec.encode(values), [len(shape.branches)])
        if ((options < 0) | (options >= shape.branches) | (options % 1 != 0)).any():
            raise ValueError(f"the teacher gave an action outside {codec.space}")
        outputs = np.zeros((count, shape.n_outputs))
        places = options.astype(int) + shape.branches.cumsum() - shape.branches
        np.put_along_axis(outputs, places, _CERTAIN, axis=1)
        outputs[:, codec.n_logits : codec.n_outputs] = numbers
        outputs[:, codec.n_outputs :] = -shape.stochastic  # The least spread.
        return outputs


def _check_fit(model: Any, interface: Interface) -> None:
    if not callable(getattr(model, "predict", None)) or isinstance(model, type):
        raise TypeError(
            f"A teacher is an object with SB3's predict method, such as PPO.load(path), not {model!r:.80}"
        )
    if interface.shape.pictures:
        raise ValueError("With pictures, shrink takes no teacher. Call learn, and then shrink without one.")
    if interface.afterstates:
        raise ValueError("A value function over afterstates cannot imitate actions: use learning='shared'")
    for kind, own in (("observation", interface.observation_space), ("action", interface.action_space)):
        theirs = getattr(model, f"{kind}_space", None)
        if theirs is not None and theirs != own and not transposed_parts(theirs, own):
            raise ValueError(
                f"The teacher's {kind} space, {theirs}, is not this agent's, {own}. Give the agent the "
                "environment that the teacher was trained in, with the same wrappers."
            )


def transposed_parts(theirs: Any, own: Any) -> list[str | None]:
    """The keys (None for the whole) of the images whose channels SB3 has put first, if that is all it did."""
    if isinstance(own, spaces.Dict) and isinstance(theirs, spaces.Dict) and own.keys() == theirs.keys():
        others = [key for key in own.spaces if own[key] != theirs[key]]
        return [*others] if all(transposed_parts(theirs[key], own[key]) == [None] for key in others) else []
    if theirs == own or not is_image_space(own):
        return []
    return [None] if theirs == spaces.Box(0, 255, (own.shape[2], *own.shape[:2]), np.uint8) else []


def _normaliser_for(model: Any, venv: VecEnv) -> VecNormalize | None:
    """That of the teacher's own environment. One that has none sees what the agent's gives."""
    own = getattr(model, "env", None)
    own = own.venv if isinstance(own, VecTransposeImage) else own
    return outer_normaliser(own if isinstance(own, VecEnv) else venv)


def _keywords_of(predict: Any) -> set[str]:
    parameters = inspect.signature(predict).parameters
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return {*parameters, *(("state", "episode_start", "deterministic") if takes_any else ())}
