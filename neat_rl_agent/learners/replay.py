"""The whole population's recent experience."""

from dataclasses import dataclass, field

import numpy as np

from neat_rl_agent.episodes import Episode
from neat_rl_agent.learners.frame_store import FrameStore
from neat_rl_agent.policy.cells import Memory
from neat_rl_agent.policy.network import Shape

_MOST_BYTES = 400_000_000
_MOST_FRAME_BYTES = 1_600_000_000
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
    # Of each picture. Their features in `inputs` are stale, but for rows that a learner has just drawn.
    frames: list[FrameStore] = field(default_factory=list)

    @classmethod
    def create(cls, shape: Shape, capacity: int) -> "Replay":
        return cls(
            min(capacity, _MOST_BYTES // (4 * (shape.n_inputs + shape.n_actions) + 13)),
            np.zeros((0, shape.n_inputs), np.float32),
            np.zeros((0, shape.n_actions), np.float32),
            np.zeros(0),
            np.zeros(0, np.int32),
            np.zeros(0, np.bool_),
            frames=[FrameStore.create(picture) for picture in shape.pictures],
        )

    def add(self, episode: Episode) -> None:
        self._make_room_for_frames(episode)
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
        for store, frames in zip(self.frames, episode.frames, strict=True):
            store.add(frames, rows)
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
                self._keep_latest(most)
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
        pictures = zip(self.frames, shape.pictures, strict=False)
        if len(self.frames) != len(shape.pictures) or not all(each.fits(it, rows) for each, it in pictures):
            raise ValueError("the replay buffer is for other pictures")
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

    def _make_room_for_frames(self, episode: Episode) -> None:
        """Where they would take too much memory, the replay comes to hold fewer steps."""
        areas = sum(store.planes.shape[1] * store.planes.itemsize for store in self.frames)
        for store, frames in zip(self.frames, episode.frames, strict=True):
            share = _MOST_FRAME_BYTES * store.planes.shape[1] * store.planes.itemsize / areas
            while not store.make_room(len(frames.planes), self.size, share):
                if self.size <= len(episode.inputs):
                    share = np.inf
                else:
                    self._keep_latest(max(len(episode.inputs), int(0.9 * self.size)))

    def _keep_latest(self, capacity: int) -> None:
        rows = self.latest(capacity)[0]
        for owner, name, column in self._columns():
            setattr(owner, name, column[rows])
        self.capacity, self.size, self.head = capacity, len(rows), len(rows) % capacity

    def _columns(self) -> list[tuple[object, str, np.ndarray]]:
        own = [(self, name, value) for name, value in vars(self).items() if isinstance(value, np.ndarray)]
        return [*own, *((store, "places", store.places) for store in self.frames)]

    def _grow(self, rows: int) -> None:
        for owner, name, old in self._columns():
            new = np.zeros((rows, *old.shape[1:]), old.dtype)
            new[: len(old)] = old
            setattr(owner, name, new)
