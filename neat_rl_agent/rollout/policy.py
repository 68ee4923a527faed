"""A network with its interface: everything that `predict` and the exporters need."""

from typing import Any

import numpy as np

from neat_rl_agent.policy.acting import NOT_FINITE, NOTHING_ALLOWED, act, choose_allowed, drawn
from neat_rl_agent.policy.cells import remember
from neat_rl_agent.policy.network import Network
from neat_rl_agent.rollout.camera import write_features
from neat_rl_agent.spaces.interface import Interface
from neat_rl_agent.spaces.masks import checked_masks, nothing_allowed
from neat_rl_agent.spaces.normalisation import Normalisation, within

# What `deterministic=False` adds to a plain policy: a chance of a random option, and noise on [-1, 1].
_RANDOM_CHOICE = 0.05
_NOISE = 0.1

State = tuple[np.ndarray, ...]


class Policy:
    """A recurrent policy's state is one array, a row for each environment:
    1 once an episode is under way, the last encoded observation, the nodes' memory and the cells' registers.

    With a `normalisation`, it takes normalised observations. `input_bounds` are in the environment's units.
    """

    def __init__(
        self,
        network: Network,
        interface: Interface,
        rng: np.random.Generator,
        normalisation: Normalisation | None = None,
        input_bounds: np.ndarray | None = None,
    ) -> None:
        self.input_bounds = self._bounds = input_bounds
        if input_bounds is not None and normalisation:
            self._bounds = (input_bounds - normalisation.mean) / normalisation.deviation
        network = (normalisation.folded_into(network) if normalisation else network).trimmed()
        self._normalisation, self._n_registers = normalisation, sum(c.n_registers for c in network.cells)
        self.network, self.interface, self._rng = network, interface, rng
        self._arguments = (*network.arrays, interface.shape.branches)
        self._n_slots = network.n_slots
        self._vector_shape = interface.observations.vector_shape
        self.observation_space, self.action_space = interface.observation_space, interface.action_space

    def __repr__(self) -> str:
        network = self.network
        nodes = f"{network.n_inputs} inputs, {network.n_hidden} hidden nodes, {network.n_outputs} outputs"
        return f"Policy({nodes}, {len(network.weights)} connections)"

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"The policy has no {name!r}: it is an evolved network, not a torch module. See the model's "
            "get_parameters(), learning_rate and export()."
        )

    @property
    def device(self) -> Any:
        import torch

        return torch.device("cpu")

    def set_training_mode(self, mode: bool) -> None:
        """For SB3's sake. The network acts alike in both modes."""

    def predict(
        self,
        observation: Any,
        state: State | None = None,
        episode_start: np.ndarray | None = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, State | None]:
        interface, shape = self.interface, self.interface.shape
        if type(observation) is np.ndarray and observation.shape == self._vector_shape:
            batch, count, inputs = None, 1, np.zeros((1, self.network.n_inputs))
            inputs[0, : len(observation)] = observation
        else:
            _refuse_reset_pair(observation, interface)
            batch = interface.observations.batch_size(observation)
            count = 1 if batch is None else batch
            inputs = np.zeros((count, self.network.n_inputs))
            interface.observations.write(observation, inputs)
            write_features(self.network, interface.observations, observation, batch is not None, inputs)
        if self._bounds is not None:
            seen = inputs[:, : interface.observations.size]
            seen[:] = within(seen, self._bounds)

        samples = shape.stochastic and not deterministic
        choices = np.zeros((count, shape.n_actions)) if deterministic or samples else self._noise(count)
        slots = np.zeros((count, self._n_slots))
        if interface.recurrent:
            registers = np.zeros((count, self._n_registers))
            if state is not None:
                self._recall(state, episode_start, inputs, slots, registers)
            self._remember(inputs, registers)
        if action_masks is not None or interface.afterstates or samples:
            self._choose(observation, batch, action_masks, inputs, slots, choices, samples)
        else:
            for row in range(count):
                if act(*self._arguments, slots[row], inputs, choices, row) == NOT_FINITE:
                    raise _not_finite(inputs[row])
        if interface.recurrent:
            seen, memory = inputs[:, : interface.observations.size], slots[:, self.network.first_memory :]
            state = (np.hstack([np.ones((count, 1)), seen, memory, registers]),)
        return interface.actions.decode(choices[0] if batch is None else choices), state

    def _noise(self, count: int) -> np.ndarray:
        shape = self.interface.shape
        noise = self._rng.normal(0, _NOISE, (count, shape.n_continuous))
        if not len(shape.branches):
            return noise
        draw = self._rng.random((count, len(shape.branches))) / _RANDOM_CHOICE
        return np.hstack([np.where(draw < 1, 1 + np.floor(draw * shape.branches), 0.0), noise])

    def _recall(
        self, state: State, episode_start: Any, inputs: np.ndarray, slots: np.ndarray, registers: np.ndarray
    ) -> None:
        size, rows = self.interface.observations.size, np.asarray(state[0])
        first_register = 1 + size + self.network.n_nodes
        if rows.shape != (len(inputs), first_register + self._n_registers):
            raise ValueError(
                "This state is for another batch size or an earlier champion. Pass state=None to start anew."
            )
        going = rows[:, 0] != 0
        if episode_start is not None:
            if np.size(episode_start) not in (1, len(inputs)):
                raise ValueError(
                    f"episode_start has shape {np.shape(episode_start)}; expected ({len(inputs)},)"
                )
            going &= ~np.asarray(episode_start, bool).reshape(-1)
        inputs[going, size : 2 * size] = inputs[going, :size] - rows[going, 1 : 1 + size]
        slots[going, self.network.first_memory :] = rows[going, 1 + size : first_register]
        registers[going] = rows[going, first_register:]

    def _remember(self, inputs: np.ndarray, registers: np.ndarray) -> None:
        """Cells and their gates work in the environment's own units."""
        memory, size = self.network.memory, self.interface.observations.size
        if memory is None or not memory.cells:
            return
        original = inputs.copy()
        if self._normalisation:
            original[:, :size] = inputs[:, :size] * self._normalisation.deviation + self._normalisation.mean
        for row in range(len(inputs)):
            remember(*memory.arrays, registers[row], original, row)
        inputs[:, memory.first :] = original[:, memory.first :]

    def _choose(
        self,
        observation: Any,
        batch: int | None,
        masks: Any,
        inputs: np.ndarray,
        slots: np.ndarray,
        choices: np.ndarray,
        samples: bool,
    ) -> None:
        network, shape, branches = self.network, self.interface.shape, self.interface.shape.branches
        if masks is not None and shape.n_continuous:
            raise ValueError("action_masks are for Discrete, MultiDiscrete and MultiBinary actions, not Box")
        for row in range(len(inputs)):
            if act(*network.arrays, branches[:0], slots[row], inputs, choices[:0, :0], row) == NOT_FINITE:
                raise _not_finite(inputs[row])
        scores = slots[:, network.first_output : network.first_memory]
        if self.interface.afterstates:
            scores = self.interface.afterstate_values(network, observation, batch)
        if samples:
            seed = int(self._rng.integers(2**32))
            scores = np.array([drawn(each, shape.n_logits, seed, row) for row, each in enumerate(scores)])
        flags = np.ones(scores.shape, bool) if masks is None else checked_masks(masks, branches, len(inputs))
        for row, mask in enumerate(flags):
            if choose_allowed(scores[row], branches, mask, choices, row) == NOTHING_ALLOWED:
                raise nothing_allowed(mask)


def _not_finite(inputs: np.ndarray) -> ValueError:
    return ValueError(f"The observation is NaN or infinite: {inputs}")


def _refuse_reset_pair(observation: Any, interface: Interface) -> None:
    is_pair = isinstance(observation, tuple) and len(observation) == 2 and isinstance(observation[1], dict)
    if is_pair and not any(field.path[:1] == (1,) for field in interface.observations.fields):
        raise ValueError(
            "predict got the (observation, info) pair of reset(), as from mixing Gym API and VecEnv API: "
            "pass the observation alone"
        )
