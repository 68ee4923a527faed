import os
import signal
import subprocess
import sys
import traceback

import pytest

from workers.inline import STEPS, agent, outcome, undisturbed_outcome
from workers.simulators import Walk, eventually, is_running, pids

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="looks for processes in /proc")


def test_killed_and_hung_workers_are_replaced_and_the_result_is_the_same(tmp_path, caplog):
    expected = undisturbed_outcome()
    model = agent(Walk(tmp_path, mishaps=("chatter", "die", "hang")), worker_timeout=2).learn(STEPS)
    assert outcome(model) == expected
    assert "signal 9" in caplog.text and "finished no step in 2 s" in caplog.text
    assert not any(map(is_running, pids(tmp_path)))
    assert list(tmp_path.glob("*.closed"))


def test_an_exception_arrives_with_its_traceback_and_ends_the_workers(tmp_path):
    model = agent(lambda: Walk(tmp_path, mishaps=("fail",)), n_workers=1)
    with pytest.raises(KeyError, match="no such joint") as caught:
        model.learn(STEPS)
    assert 'raise KeyError("no such joint")' in "".join(traceback.format_exception(caught.value))
    assert [is_running(pid) for pid in pids(tmp_path)] == [False]


# It has no main guard, imports torch, and registers an id for a class of its own.
SCRIPT = """
import os, subprocess, sys, time
import gymnasium, threadpoolctl, torch
from gymnasium.envs.classic_control import CartPoleEnv
from neat_rl_agent import NEATAgent

class Stuck(CartPoleEnv):
    def step(self, action):
        simulator = subprocess.Popen(["sleep", "1000"])
        threads = max(each["num_threads"] for each in threadpoolctl.threadpool_info())
        print("worker", os.getpid(), simulator.pid, "torch" in sys.modules, threads)
        time.sleep(1000)

gymnasium.register("Stuck-v0", Stuck)
try:
    NEATAgent("MlpPolicy", "Stuck-v0", n_workers=1).learn(100)
except KeyboardInterrupt:
    print("interrupted", file=sys.stderr)
NEATAgent("MlpPolicy", lambda: gymnasium.make("Stuck-v0"), n_workers=1).learn(100)
"""


def test_a_plain_script_leaves_nothing_running_after_ctrl_c_or_a_kill(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, "script.py"],
        cwd=tmp_path,
        env=os.environ | {"OMP_NUM_THREADS": "2"},
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as driver:

        def next_line(start):
            return next(line for line in driver.stderr if line.startswith(start)).split()

        try:
            _, *processes, has_torch, threads = next_line("worker")
            assert (has_torch, threads) == ("False", "1")
            driver.send_signal(signal.SIGINT)
            next_line("interrupted")
            assert eventually(lambda: not any(map(is_running, processes)))
            _, *processes, _, _ = next_line("worker")
            assert all(map(is_running, processes))
        finally:
            driver.kill()
        assert eventually(lambda: not any(map(is_running, processes)))
