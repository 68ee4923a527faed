"""Shows an agent where each action leads, so that it can act on a state-value function V(x)."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces


class AfterstateWrapper(gymnasium.ObservationWrapper, gymnasium.utils.RecordConstructorArgs):
    """Adds each action's reward and successor to the observation, for choosing by R + gamma V(x').

    The observation is a Dict of ``state`` (d), ``rewards`` (actions), ``successors`` (actions, d) and
    ``terminals`` (actions; 1 where the action ends the episode).

    Reading-v0's successors are free of saccade noise. They do show whether a word will be identified in the
    coming tick.

    :param env: An environment with Discrete actions and a flat Box observation, whose method
        ``afterstates()`` returns those rewards, successors and terminals, as Reading-v0's does.
    """

    def __init__(self, env: gymnasium.Env) -> None:
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)
        state, actions = env.observation_space, env.action_space
        if not (
            env.has_wrapper_attr("afterstates")
            and isinstance(state, spaces.Box)
            and isinstance(actions, spaces.Discrete)
        ):
            raise ValueError(
                f"AfterstateWrapper needs a Box observation, Discrete actions and a method afterstates(), "
                f"as Reading-v0 has; {env.unwrapped} lacks one of them"
            )
        self._afterstates = env.get_wrapper_attr("afterstates")
        n_actions = int(actions.n)
        largest = float(np.finfo(np.float32).max)
        self.observation_space = spaces.Dict(
            {
                "state": state,
                "rewards": spaces.Box(-largest, largest, (n_actions,), np.float32),
                "successors": spaces.Box(
                    np.tile(state.low, (n_actions, 1)), np.tile(state.high, (n_actions, 1)), dtype=np.float32
                ),
                "terminals": spaces.Box(0, 1, (n_actions,), np.float32),
            }
        )

    def observation(self, observation: np.ndarray) -> dict[str, Any]:
        rewards, successors, terminals = self._afterstates()
        return {"state": observation, "rewards": rewards, "successors": successors, "terminals": terminals}
