"""Train d3rlpy on a log for some CPU seconds, and save its policy as TorchScript.

It pins another Gymnasium, so `offline.py` runs this with the Python of a virtual environment of its own:
    python d3rlpy_peer.py LOG.npz POLICY.pt SECONDS SEED
"""

import sys
import time

import d3rlpy
import numpy as np
import torch


def main(log_path: str, policy_path: str, seconds: float, seed: int) -> None:
    torch.set_num_threads(1)
    d3rlpy.seed(seed)
    started, log = time.process_time(), dict(np.load(log_path))
    dataset = d3rlpy.dataset.MDPDataset(
        *(log[name] for name in ("observations", "actions", "rewards", "terminals")),
        timeouts=log["timeouts"] & ~log["terminals"],
    )
    # It has neither TD3+BC nor IQL for discrete actions.
    is_discrete = log["actions"].dtype.kind == "i"
    config = d3rlpy.algos.DiscreteCQLConfig if is_discrete else d3rlpy.algos.TD3PlusBCConfig
    algorithm = config(observation_scaler=d3rlpy.preprocessing.StandardObservationScaler()).create()
    quiet = {"logger_adapter": d3rlpy.logging.NoopAdapterFactory(), "show_progress": False}
    for _ in algorithm.fitter(dataset, n_steps=10**9, n_steps_per_epoch=200, **quiet):
        if time.process_time() - started >= seconds:
            break
    algorithm.save_policy(policy_path)
    print(time.process_time() - started)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]), int(sys.argv[4]))
