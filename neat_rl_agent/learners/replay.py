"""The whole population's recent experience."""

from dataclasses import dataclass

import numpy as np

from neat_rl_agent.episodes import Episode
from neat_rl_agent.policy.cells import Memory
from neat_rl_agent.policy.network import Shape

_MOST_BYTES = 400_000_000
_FIRST_ROWS = 4096


@dataclass(eq=False)
class Replay:
    """A ring with a row for each state; an episode's rows are consecutive and end with its final state."""

    capacity: int
    inputs: np.ndarray
    actions: np.ndarray
    rewards: np.ndarray
    remaining: np.ndarray  # Steps from this row to the end of its episode.
    terminal: np.ndarray
    size: int = 0
    head: int = 0
    masks: np.ndarray | None = None  # As an episode's; None until one has had any.
    seeds: np.ndarray | None = None  # Of each row's episode, in runs that look for memory cells; else 0.

    @classmethod
    def create(cls, shape: Shape, capacity: int) -> "Replay":
        return cls(
            min(capacity, _MOST_BYTES // (4 * (shape.n_inputs + shape.n_actions) + 13)),
            np.zeros((0, shape.n_inputs), np.float32),
            np.zeros((0, shape.n_actions), np.float32),
            np.zeros(0),
            np.zeros(0, np.int32),
            np.zeros(0, np.bool_),
        )

    def add(self, episode: Episode) -> None:
        count = min(len(episode.inputs), self.capacity)
        if self.size + count > len(self.rewards) < self.capacity:
            self._grow(min(self.capacity, max(_FIRST_ROWS, 2 * (self.size + count))))
        rows, remaining = (self.head + np.arange(count)) % self.capacity, episode.remaining[-count:]
        acting = rows[remaining > 0]
        self.inputs[rows] = episode.inputs[-count:]
        self.actions[acting] = episode.actions[-len(acting) :]
        self.rewards[acting] = episode.rewards[-len(acting) :]
        self.remaining[rows] = remaining
        self.terminal[rows] = episode.terminal[-count:]
        if episode.masks is not None and self.masks is None:
            self.masks = np.ones((len(self.rewards), episode.masks.shape[1]), np.bool_)
        if self.masks is not None:
            self.masks[rows] = True if episode.masks is None else episode.masks[-count:]
        self.head = (self.head + count) % self.capacity
        self.size = min(self.capacity, self.size + count)

    def draw(self, shape: tuple[int, ...], recency: int, rng: np.random.Generator) -> np.ndarray:
        """Random rows. A row's age, as a share of the replay, is a uniform number to the power `recency`."""
        ages = uniform = rng.random(shape, np.float32)
        for _ in range(recency - 1):
            ages = ages * uniform
        return (self.head - 1 - (self.size * ages).astype(np.int64)) % self.size

    def recent_rows(self, count: int, within: int, rng: np.random.Generator) -> np.ndarray:
        """`count` drawn from the last `within`."""
        return (self.head - 1 - rng.integers(min(within, self.size), size=count)) % self.size

    def latest(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """So many of the latest rows, oldest first, and whether each starts an episode, as the first may."""
        rows = (self.head + np.arange(-min(count, self.size), 0)) % self.size
        return rows, np.append(True, self.remaining[rows[:-1]] == 0)

    def note_seeds(self, seeds: np.ndarray) -> None:
        """Of the latest rows."""
        if self.seeds is None:
            self.seeds = np.zeros(len(self.rewards), np.int64)
        self.seeds[self.latest(len(seeds))[0]] = seeds[-self.size :]

    def enlarge(self, shape: Shape, capacity: int) -> None:
        """As far as memory allows, and unless the ring has already closed."""
        if self.size < self.capacity < capacity:
            self.capacity = Replay.create(shape, capacity).capacity

    def widen(self, shape: Shape) -> None:
        """Make room for memory cells, if this is from a recurrent run that had none."""
        if shape.n_cells and self.inputs.shape[1:] == (shape.n_inputs - shape.n_cells,):
            most = Replay.create(shape, self.capacity).capacity
            if len(self.rewards) > most:
                rows = self.latest(most)[0]
                for name, column in self._columns().items():
                    setattr(self, name, column[rows])
                self.size, self.head = len(rows), len(rows) % most
            self.capacity, self.inputs = most, np.pad(self.inputs, ((0, 0), (0, shape.n_cells)))

    def refill(self, memory: Memory) -> None:
        """Put those cells' values in the place of any others'."""
        if self.size:
            rows, starts = self.latest(self.size)
            inputs = self.inputs[rows]
            memory.refill(inputs, starts)
            self.inputs[rows] = inputs

    def validate(self, shape: Shape) -> None:
        """Raise `ValueError` unless the kernels, which check no bounds, can safely read this."""
        blank, rows = Replay.create(shape, 1), len(self.rewards)
        for name in ("inputs", "actions", "rewards", "remaining", "terminal"):
            ours, wanted = getattr(self, name), getattr(blank, name)
            if ours.dtype != wanted.dtype or ours.shape != (rows, *wanted.shape[1:]):
                raise ValueError("the replay buffer is for other observation or action spaces")
        choices = self.actions[:, : len(shape.branches)]
        sound = (
            0 <= self.head <= self.size <= rows <= self.capacity
            and 1 < self.capacity <= Replay.create(shape, self.capacity).capacity
            and (
                self.masks is None or (self.masks.shape, self.masks.dtype) == ((rows, shape.n_outputs), bool)
            )
            and (self.seeds is None or (self.seeds.shape, self.seeds.dtype) == ((rows,), np.int64))
            and (self.remaining >= 0).all()
            and (self.size == 0 or self.remaining[: self.size].any())
            and ((choices >= 0) & (choices < shape.branches)).all()
        )
        if not sound:
            raise ValueError("the replay buffer is malformed")

    def _columns(self) -> dict[str, np.ndarray]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}

    def _grow(self, rows: int) -> None:
        for name, old in self._columns().items():
            new = np.zeros((rows, *old.shape[1:]), old.dtype)
            new[: len(old)] = old
            setattr(self, name, new)
