import socket
import sys
import tempfile
from functools import partial

import pytest

from neat_rl_agent import NEATAgent
from neat_rl_agent.rollout.workers.cluster import loopback_only
from workers.inline import STEPS, agent, outcome, undisturbed_outcome
from workers.simulators import Walk, eventually, is_running, pids

ray = pytest.importorskip("ray")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Ray has clusters on Linux only")


@pytest.fixture(scope="module", autouse=True)
def private_files():
    """Ray writes a token to the home folder, and sockets, whose paths must be short, to its own."""
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setenv("HOME", folder)
        patch.setenv("RAY_TMPDIR", folder)
        patch.delenv("RAY_ADDRESS", raising=False)
        yield


@pytest.fixture
def two_nodes():
    from ray.cluster_utils import Cluster

    with loopback_only():
        cluster = Cluster()
        try:
            cluster.add_node(
                num_cpus=1, node_ip_address="127.0.0.1", include_dashboard=False, no_monitor=True
            )
            cluster.add_node(num_cpus=1, node_ip_address="127.0.0.1")
            yield cluster
        finally:
            ray.shutdown()
            cluster.shutdown()


def test_two_nodes_give_the_same_result_even_when_one_is_lost(two_nodes, tmp_path):
    class Located(Walk):
        def __init__(self):
            super().__init__(tmp_path)
            if ray.is_initialized():
                (tmp_path / f"{ray.get_runtime_context().get_node_id()}.node").touch()

    expected = undisturbed_outcome()
    model = agent(Located, n_workers=0, ray_address=two_nodes.address).learn(100)
    assert eventually(lambda: len(list(tmp_path.glob("*.node"))) == 2)
    model.learn(500, reset_num_timesteps=False)
    two_nodes.remove_node(*two_nodes.worker_nodes)
    model.learn(STEPS - 600, reset_num_timesteps=False)
    assert outcome(model) == expected
    assert not ray.is_initialized()
    assert eventually(lambda: not any(map(is_running, pids(tmp_path))))


def test_a_local_ray_stays_on_loopback_and_ends_with_an_error(tmp_path):
    (tmp_path / "fail").touch()  # The mishap counts as over, until this is removed.
    model = agent(partial(Walk, tmp_path, mishaps=("fail",)), n_workers=1, backend="ray").learn(100)
    try:
        processes = ray._private.worker._global_node.all_processes
        started = [each.process.pid for kind in processes.values() for each in kind]
        assert "dashboard" not in processes
        assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"]
        (tmp_path / "fail").unlink()
        with pytest.raises(KeyError, match="no such joint") as caught:
            model.learn(STEPS)
    finally:
        model.close()
    assert "simulators.py" in str(caught.value.__cause__)
    assert eventually(lambda: not any(map(is_running, started + pids(tmp_path))))


def test_a_wrong_address_is_refused_at_once():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(ConnectionError, match="No Ray cluster answers"):
            agent(ray_address=f"127.0.0.1:{unused.getsockname()[1]}").learn(10)
    with pytest.raises(ValueError, match="HOST:PORT"):
        agent(ray_address="no port").learn(10)


def test_a_ray_that_cannot_be_kept_on_loopback_is_not_started(monkeypatch):
    monkeypatch.delattr("ray._private.node.Node.start_api_server")
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
    monkeypatch.setattr(ray, "init", lambda **_: pytest.fail("Ray was started"))
    model = NEATAgent("MlpPolicy", "CartPole-v1", learning="none", n_workers=1, backend="ray")
    with pytest.warns(UserWarning, match="plain processes"):
        assert model.learn(50).num_timesteps == 50
    model.close()
