"""`learn_offline`: from a user's log to the search's episodes."""

from contextlib import nullcontext
from typing import Any, Self

import numpy as np

from neat_rl_agent.episodes import Episode
from neat_rl_agent.logs import Log, RecordedEpisode, read_log
from neat_rl_agent.sb3.base import AgentBase
from neat_rl_agent.sb3.keywords import checked_budget
from neat_rl_agent.sb3.training import one_blas_thread, progress_bar_of
from neat_rl_agent.search.offline import default_updates
from neat_rl_agent.spaces.codecs import ObservationCodec
from neat_rl_agent.spaces.interface import Interface

_ACTION_MARGIN = 1.25  # Within wide bounds, actions may go this much further than the log's.


class Offline(AgentBase):
    def learn_offline(
        self,
        data: Any,
        total_updates: float | None = None,
        *,
        observation_space: Any = None,
        action_space: Any = None,
        progress_bar: bool = False,
    ) -> Self:
        """Learn from recorded transitions, without an environment. A log without rewards is cloned.

        The result becomes the champion. A later `learn` goes on from it, with half of its updates on the log.
        The log is saved with the replay buffer, is dropped if the task changes, and is not relabelled in
        hindsight. See docs/logs.md.

        **Names.** Singular and plural are alike, and `obs`, `state`, `act`, `rew`, `terminated`, `truncated`,
        `next_obs` and `next_state` are understood too. Other arrays are ignored. Without `terminals`, `dones`
        is a termination unless `timeouts` is true. An episode is cut where `episode` changes, before
        `episode_starts` is true, and wherever a row does not carry on from the last `next_observations`.
        Without those, a step before a timeout teaches no value, since the log does not say where it led.

        **Nested spaces.** Their parts may be a dict or tuple of arrays, a list of each step's dict, or arrays
        with names such as `observations/goal` and `actions/0`.

        **Tables.** A vector is numbered columns, named columns such as `obs_angle` and `obs_speed`, or one
        column of cells such as `[0.10, -0.52]`. Encoding, separator, decimal mark and letter case are
        detected, and title lines are skipped. A million rows of 16 columns take about ten seconds to read, so
        prefer `.npz` for large logs.

        **SB3's buffers** hold continuous actions scaled to [-1, 1], which are scaled back. If you filled one
        yourself with unscaled actions within that range, pass its arrays instead.

        **Inferred spaces.** Small whole numbers become `Discrete`, or for actions `MultiDiscrete`, up to the
        largest seen. Other observations get an unbounded `Box`. Other actions get a `Box` from -1 to 1 if
        they fill much of that, or else out to the next round number. The model keeps these spaces, and works
        in any environment that allows its actions.

        :param data: A Minari dataset, its local id or its folder; an SB3 replay buffer; or a mapping, data
            frame, `.npz`, CSV or `.xlsx` with `observations`, `actions`, `rewards`, `terminals` and
            `timeouts`.
        :param total_updates: Gradient steps. By default they grow with the log, up to about a minute's worth.
        :param observation_space: By default the agent's, or else the data's. So is `action_space`.
        :raises ValueError: For arrays of different lengths, a wrong shape, a NaN or an action outside its
            space. It names the array and the row, counted from 0. Observations may lie outside their bounds.
        """
        if self._settings.learning != "shared":
            raise ValueError(f'learn_offline needs learning="shared", not {self._settings.learning!r}')
        updates = None if total_updates is None else checked_budget(total_updates, "total_updates")
        given = {"observation_space": observation_space, "action_space": action_space}
        if self._search is not None:
            own = {name: getattr(self, name) for name in given}
            for name in (name for name in given if given[name] not in (None, own[name])):
                raise ValueError(f"The {name}, {given[name]}, is not this agent's, {own[name]}")
            given = own
        log = read_log(data, **given)
        if ObservationCodec(log.observation_space, self._settings.encoder).pictures:
            raise ValueError(
                "learn_offline does not work with pictures. Pass encoder=False to read each value as an "
                "input of its own, or learn in the environment."
            )
        self._take_spaces(log)
        episodes = [_encoded(episode, self._interface) for episode in log.episodes]
        updates = default_updates(episodes) if updates is None else updates
        self._runner.abandon()
        with one_blas_thread(), progress_bar_of(updates) if progress_bar else nullcontext() as bar:
            has_rewards = log.episodes[0].rewards is not None
            self._started().learn_offline(
                episodes, has_rewards, updates, bar.update if bar else lambda _: None
            )
        return self

    def _take_spaces(self, log: Log) -> None:
        if self._search is None:
            self._interface = Interface(log.observation_space, log.action_space, self._settings)
            self.observation_space, self.action_space, self.n_envs = (
                log.observation_space,
                log.action_space,
                1,
            )
            self._setup_model()
            self._environment.env_id, self._environment.has_log_spaces = log.env_id, True
        actions = self._interface.actions
        if self._settings.action_scale is None and actions.reach:
            values = np.vstack([actions.values(episode.actions) for episode in log.episodes])
            gaps = np.abs(values[:, len(actions.branches) :] - actions.least)[:, actions.is_wide]
            self._configure({"action_scale": _ACTION_MARGIN * float(gaps.max()) or 1.0}, self._settings)


def _encoded(recorded: RecordedEpisode, interface: Interface) -> Episode:
    actions, size = (
        interface.actions.encode(interface.actions.values(recorded.actions)),
        interface.observations.size,
    )
    inputs = np.zeros((len(actions) + 1, interface.shape.n_inputs), np.float32)
    with np.errstate(over="ignore"):
        interface.observations.write(recorded.observations, inputs)
    if interface.recurrent:
        inputs[1:, size : 2 * size] = np.diff(inputs[:, :size], axis=0)
    rewards = np.zeros(len(actions)) if recorded.rewards is None else recorded.rewards
    return Episode(inputs, actions, rewards, recorded.terminated).bounded()
