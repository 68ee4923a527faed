"""Environments that misbehave on demand. Workers import this module, so it needs no torch."""

import os
import signal
import time
from pathlib import Path

import gymnasium
import numpy as np
from gymnasium import spaces


class Walk(gymnasium.Env):
    """Episodes of 1 to 40 steps. Each process that plays one leaves a file, named for its id, in `folder`.

    Each of `mishaps` strikes once, in whichever copy first gets to its fifth step.
    """

    observation_space = spaces.Box(-np.inf, np.inf, (2,), np.float64)
    action_space = spaces.Discrete(2)

    def __init__(self, folder=None, mishaps=(), delay=0.0):
        self.folder, self.mishaps, self.delay = folder and Path(folder), mishaps, delay

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        if self.folder:
            (self.folder / f"{os.getpid()}.pid").touch()
        self.state, self.length, self.steps = self.np_random.normal(size=2), self.np_random.integers(1, 41), 0
        return self.state, {}

    def step(self, action):
        self.steps += 1
        if self.steps == 5:
            for mishap in self.mishaps:
                if first_to(self.folder / mishap):
                    getattr(self, mishap)()
        if self.delay:
            time.sleep(self.delay)
        self.state = self.state + np.array([0.3 * (action - 0.5), self.np_random.normal()])
        info = {"is_success": abs(self.state[0]) < 1, "handle": (each for each in ())}
        return self.state, -abs(self.state[0]), self.steps == self.length, False, info

    def close(self):
        if self.folder:
            (self.folder / f"{os.getpid()}.closed").touch()

    def chatter(self):
        os.write(1, b"a simulator's own output\n")

    def die(self):
        os.kill(os.getpid(), signal.SIGKILL)

    def hang(self):
        time.sleep(1000)

    def fail(self):
        raise KeyError("no such joint")


def first_to(path):
    try:
        path.touch(exist_ok=False)
    except FileExistsError:
        return False
    return True


def pids(folder):
    return [int(path.stem) for path in folder.glob("*.pid")]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.02)
    return condition()
