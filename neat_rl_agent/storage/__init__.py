"""Saved models: a zip of JSON and `.npy` files, with no pickle. docs/file-format.md introduces the format.

`content.json` has four tables and a `root`. A genome, topology, scaling or encoder is an index into its
table, so that shared ones are stored once. A random generator is the state of numpy's PCG64. Floats may be
`NaN` or `Infinity`, as Python writes them. Equal models give equal bytes. A key that is missing is an error,
and one that the reader does not know is ignored.

The tables have these fields:

- `genomes`: `topology`, `scaling`, and `weights`, one for each row of the topology's `links`.
- `topologies`: `n_inputs` and `n_outputs`; the ids of the `hidden` nodes and their `depths`; and `links`,
  with a row for each connection gene: innovation number, source, target, recurrent, enabled. Node ids run
  through the inputs, the bias, the outputs and then the hidden nodes.
- `scalings`: a network's input is `(x - offset) * scale`. `memory` is null, or has the `cells` that fill the
  inputs from `first` on. There is one of `encoders` for each picture, whose features come last.
- `encoders`: the `architecture`; each channel's offset and scale in `units`; and `weights`, a matrix for each
  layer, with a column for each filter and the biases in its last row.

A model's `root` has these:

- `observation_space` and `action_space`: a `type`, with its bounds, sizes or parts.
- `environment`: `env_id`, `env_kwargs`, `observation_names`, `action_names`, `has_masks`, `wrappers` and
  `has_log_spaces`.
- `search.commons.champion`: the champion's place in `genomes`.
- `search.shared`: the settings, the champion with its estimated return, the front, the learner's weights,
  NEAT's population, input statistics, counters and the generator.
- `search.snapshots`: the history.
- `search.scheduler`: work in progress, under a `version` of its own.
- `normalisation`: null, or the `mean` and `deviation` of a `VecNormalize`.
- `input_bounds`: null, or a row of lows and a row of highs to which a `VecNormalize` clipped the inputs.
- `replay` and `log`: null, unless saved with `include=["replay_buffer"]`.
- `schedule`: null, or the learning rate at even steps of the progress remaining, from 0 to 1.
- `fragments`: whether very long episodes are being played in fragments.
- `seed`, `prediction_rng`, `num_timesteps`, `total_timesteps`, `episodes`, `n_envs`, `verbose` and
  `stats_window_size`: the agent's own state.

A file from `save_replay_buffer` has the kind `"replay buffer"`. Its `root` has the `replay`, and any `log`
from `learn_offline`. Its `input_keys` say which part of a Dict observation each column holds, and its
`frames` have each picture's distinct `planes` and each row's `places` among them.

A file is written beside its destination, flushed and then renamed. So a kill leaves the last good file, and
perhaps a hidden `.partial` file that can be deleted.
"""
