"""How a network meets an environment: its inputs, its outputs, and their limits."""

import math
from typing import Any

import numpy as np
from gymnasium import spaces

from neat_rl_agent.policy.acting import outputs_along
from neat_rl_agent.policy.network import Network, Shape
from neat_rl_agent.policy.pictures import N_FEATURES
from neat_rl_agent.settings import Settings
from neat_rl_agent.spaces.actions import ActionCodec
from neat_rl_agent.spaces.checks import part_of, shaped
from neat_rl_agent.spaces.codecs import MAX_MINIMAL_CONNECTIONS, ObservationCodec
from neat_rl_agent.spaces.pictures import check_settings

GOAL_KEYS = "achieved_goal", "desired_goal"
_AFTERSTATE_KEYS = {"state", "rewards", "successors", "terminals"}


class Interface:
    """The codecs for a pair of spaces.

    With `recurrent`, the inputs are the encoded observation followed by its change since the last
    step, and then by the memory cells. With individual learning and an observation that lists each
    action's successor, the network is the paper's V(x).
    """

    def __init__(
        self, observation_space: Any, action_space: Any, settings: Settings, use_masking: bool = True
    ) -> None:
        self.observation_space, self.action_space = observation_space, action_space
        self.recurrent, self.gamma = settings.recurrent, settings.long_gamma
        individual = settings.learning == "individual"
        self.afterstates = (
            individual
            and isinstance(action_space, spaces.Discrete)
            and isinstance(observation_space, spaces.Dict)
            and set(observation_space.keys()) == _AFTERSTATE_KEYS
        )
        self.has_goals = isinstance(observation_space, spaces.Dict) and all(
            key in observation_space.spaces for key in GOAL_KEYS
        )
        if self.afterstates:
            if self.recurrent:
                raise ValueError("A value function over afterstates has no memory: use recurrent=False")
            observation_space = spaces.Dict(state=observation_space["state"])
        self.observations = ObservationCodec(observation_space, settings.encoder)
        if pictures := tuple(field.picture for field in self.observations.pictures):
            check_settings(settings)
        self.actions = actions = ActionCodec(action_space, settings.action_scale)
        if individual and (actions.is_mixed or settings.stochastic):
            raise ValueError(
                'learning="individual" takes neither stochastic=True nor actions that are both discrete and '
                'continuous. Use learning="shared" or "none".'
            )
        self.obeys_masks = use_masking and not actions.n_continuous
        # All that can change how an episode is played, while the spaces and the networks' shape stay.
        self.terms = self.afterstates and self.gamma, settings.action_scale, self.obeys_masks

        observed = np.tile(self.observations.standardised, 1 + self.recurrent)
        n_cells = settings.memory_cells * self.recurrent
        standardised = np.append(observed, np.ones(n_cells, bool))
        standardised = np.append(standardised, np.zeros(N_FEATURES * len(pictures), bool))
        # A genome that learns continuous actions by itself needs an output for V as well.
        n_outputs = 1 if self.afterstates else actions.n_outputs + (individual and actions.n_continuous > 0)
        n_outputs += settings.stochastic * actions.n_continuous
        self.shape = Shape(
            len(standardised),
            actions.branches,
            actions.n_continuous,
            n_outputs,
            standardised,
            self.afterstates,
            n_cells,
            settings.stochastic,
            pictures,
        )
        connections = (len(observed) + 1) * n_outputs
        if connections > MAX_MINIMAL_CONNECTIONS:
            raise ValueError(
                f"Joining {len(observed):,} inputs to {n_outputs} outputs takes {connections:,} "
                f"connections; at most {MAX_MINIMAL_CONNECTIONS:,} are supported. Reduce the observations "
                "with an ObservationWrapper, or use PPO."
            )

    def input_order(self, keys: Any, n_inputs: int) -> np.ndarray:
        """Where each of our inputs is among the `n_inputs` of a network whose codec had those `keys`.

        Without keys, or with those of another space, inputs correspond by position.
        """
        order, own = np.arange(n_inputs), self.observations.keys
        if keys is None or own is None or sorted(keys) != sorted(own):
            return order
        found = np.argsort(keys)[np.argsort(np.argsort(own))]
        found = np.append(found, found + len(own)) if self.recurrent else found
        return order if len(found) > n_inputs else np.append(found, order[len(found) :])

    def afterstate_values(self, network: Network, observation: Any, batch: int | None) -> np.ndarray:
        """R + γ V(x'), with a row for each observation and a column for each action."""
        count, state = int(self.shape.branches[0]), self.observation_space["state"]
        one = self.observation_space["successors"].shape[1:]
        if math.prod(one) != self.observations.size:
            one = state.shape if isinstance(state, spaces.Box) else (self.observations.size,)
        each = (count,) if batch is None else (batch, count)
        rewards, successors, terminals = (
            shaped(part_of(observation, (key,)), shape, f"afterstate observation[{key!r}]")
            for key, shape in (("rewards", each), ("successors", (*each, *one)), ("terminals", each))
        )
        if not np.isfinite(successors).all():
            raise ValueError(f"The observation is NaN or infinite: {successors}")
        # V(x) has no memory, so one pass along all the successors serves.
        values = outputs_along(network, successors.reshape(-1, self.observations.size))[:, 0]
        return (rewards.ravel() + self.gamma * values * (1.0 - terminals.ravel())).reshape(-1, count)
