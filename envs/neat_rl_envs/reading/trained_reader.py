"""The reader that comes with the package."""

import json
from importlib import resources
from typing import Any

import numpy as np

from neat_rl_envs.reading.baselines import ScriptedReader


class TrainedReader(ScriptedReader):
    """A champion that was trained on TextReading-v1, and is kept fixed so that its results can be cited.

    :param policy: Another feed-forward policy for a reading environment, as exported to JSON.
    """

    def __init__(self, policy: dict[str, Any] | None = None) -> None:
        policy = policy or json.loads((resources.files("neat_rl_envs") / "data/reader.json").read_bytes())
        if policy["version"] != 1 or policy["recurrent"] or policy["afterstates"]:
            raise ValueError("the policy must be feed-forward, without afterstates, and in version 1")
        self._offsets = np.array([each["offset"] for each in policy["inputs"]])
        self._scales = np.array([each["scale"] for each in policy["inputs"]])
        # The slots are the scaled inputs, 1, and each node. A node reads only those before it.
        first, nodes = len(self._offsets) + 1, policy["nodes"]
        self._weights = np.zeros((len(nodes), first + len(nodes)))
        depths = [0] * first
        for row, node in zip(self._weights, nodes, strict=True):
            np.add.at(row, node["sources"], node["weights"])
            depths.append(1 + max((depths[source] for source in node["sources"]), default=0))
        self._n_hidden, self._depth = policy["n_hidden"], max(depths)

    def _choose(self, observation: list[float]) -> int:
        slots, n_inputs = np.ones(self._weights.shape[1]), len(self._offsets)
        slots[:n_inputs] = (observation - self._offsets) * self._scales
        nodes = slots[n_inputs + 1 :]
        for _ in range(self._depth):  # each pass settles one more layer
            nodes[:] = self._weights @ slots
            np.tanh(nodes[: self._n_hidden], out=nodes[: self._n_hidden])
        return int(nodes[self._n_hidden :].argmax())
