"""Workers that run in the driver's own threads, which is much quicker to start than a process."""

import threading
from dataclasses import replace
from unittest.mock import patch

from neat_rl_agent import NEATAgent
from neat_rl_agent.rollout.workers.messages import WorkerLost
from neat_rl_agent.rollout.workers.worker import Worker
from workers.simulators import Walk

STEPS = 1500


class InlineLink:
    def __init__(self, setup):
        self.setup, self.killed, self.interrupted = setup, threading.Event(), False
        self.worker = Worker(lambda: self.interrupted)

    def start(self):
        # The registry is this process's own, and must stay as it is.
        return self.worker.start(replace(self.setup, recipe=replace(self.setup.recipe, specs=[])))

    def roll_out(self, request):
        self.interrupted = False
        for report in self.worker.roll_out(request):
            if self.killed.is_set():
                raise WorkerLost("was killed")
            yield report

    def interrupt(self):
        self.interrupted = True

    def kill(self):
        self.killed.set()

    def close(self):
        self.worker.close()


def linked_by(link):
    return patch("neat_rl_agent.rollout.workers.pool.ProcessLink", link)


def agent(env=Walk, **keywords):
    return NEATAgent("MlpPolicy", env, **{"seed": 0, "n_workers": 2} | keywords)


def outcome(model):
    """Closes the model. Every transition, in the order in which it was learned from, and the champion."""
    model.close()
    replay = model.replay_buffer
    return replay.inputs.tobytes(), replay.rewards.tobytes(), model.champion.network.weights.tobytes()


def undisturbed_outcome():
    with linked_by(InlineLink):
        return outcome(agent().learn(STEPS))
