"""The readers that come with the package, and others that were exported."""

import json
from functools import cached_property
from importlib import resources
from typing import Any

import numpy as np

from neat_rl_envs.reading.baselines import ScriptedReader

_BUILT_IN = {"TextReading-v1": "reader.json", "TextReading-v2": "reader_v2.json"}


class TrainedReader(ScriptedReader):
    """A champion that was trained on TextReading-v1, and is kept fixed so that its results can be cited.

    ``TrainedReader.built_in("TextReading-v2")`` is that environment's.

    :param policy: Another feed-forward policy for a reading environment, as exported to JSON.
    """

    def __init__(self, policy: dict[str, Any] | None = None) -> None:
        self.exported = policy = policy or _packaged("TextReading-v1")
        if policy["version"] != 1 or policy["recurrent"] or policy["afterstates"]:
            raise ValueError("the policy must be feed-forward, without afterstates, and in version 1")
        self._offsets = np.array([each["offset"] for each in policy["inputs"]], float)
        self._scales = np.array([each["scale"] for each in policy["inputs"]], float)
        # The slots are the scaled inputs, 1, and each node. A node reads only those before it.
        first, nodes = len(self._offsets) + 1, policy["nodes"]
        self._weights = np.zeros((len(nodes), first + len(nodes)))
        depths = [0] * first
        for row, node in zip(self._weights, nodes, strict=True):
            np.add.at(row, node["sources"], node["weights"])
            depths.append(1 + max((depths[source] for source in node["sources"]), default=0))
        self._n_hidden, self._depth = policy["n_hidden"], max(depths)

    @classmethod
    def built_in(cls, env_id: str) -> "TrainedReader":
        """The reader that comes with ``"TextReading-v1"`` or ``"TextReading-v2"``."""
        return cls(_packaged(env_id))

    @property
    def shape(self) -> tuple[int, int]:
        """How many observations and actions it has."""
        return len(self._offsets), len(self._weights) - self._n_hidden

    @cached_property
    def network(self) -> tuple[Any, ...]:
        """For compiled code: offsets, scales, biases, weights by source, and the span that each feeds."""
        bias = len(self._offsets)
        weights = np.delete(self._weights, bias, axis=1).T.copy()
        fed = map(np.flatnonzero, weights)
        spans = np.array([(nodes[0], nodes[-1] + 1) if len(nodes) else (0, 0) for nodes in fed], np.uint64)
        return self._offsets, self._scales, self._weights[:, bias].copy(), weights, spans, self._n_hidden

    def _choose(self, observation: list[float]) -> int:
        slots, n_inputs = np.ones(self._weights.shape[1]), len(self._offsets)
        slots[:n_inputs] = (observation - self._offsets) * self._scales
        nodes = slots[n_inputs + 1 :]
        for _ in range(self._depth):  # each pass settles one more layer
            nodes[:] = self._weights @ slots
            np.tanh(nodes[: self._n_hidden], out=nodes[: self._n_hidden])
        return int(nodes[self._n_hidden :].argmax())


def _packaged(env_id: str) -> dict[str, Any]:
    if env_id not in _BUILT_IN:
        raise ValueError(f"there is a built-in reader for {' and '.join(_BUILT_IN)}, and not for {env_id}")
    return json.loads((resources.files("neat_rl_envs") / "data" / _BUILT_IN[env_id]).read_bytes())
