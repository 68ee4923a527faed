"""Resident memory beyond the imports, as one run with the default settings grows long. Linux only.

python benchmarks/memory.py [--env CartPole-v1] [--steps 10000000]
"""

import argparse
import io
import time
from pathlib import Path

from neat_rl_agent import NEATAgent


def megabytes(key: str) -> float:
    """`VmRSS` is the resident memory now, and `VmHWM` its peak."""
    lines = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
    return int(lines[key].split()[0]) * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", default="CartPole-v1")
    parser.add_argument("--steps", type=int, default=10_000_000)
    arguments = parser.parse_args()

    imports, started = megabytes("VmRSS"), time.process_time()
    print(f"{arguments.env}; the imports take {imports:.0f} MB")
    print(f"{'steps':>12} {'MB now':>8} {'MB peak':>8} {'file, kB':>9} {'CPU s':>7}")
    model = NEATAgent("MlpPolicy", arguments.env, seed=0)
    for _ in range(10):
        model.learn(arguments.steps // 10, reset_num_timesteps=False)
        model.save(file := io.BytesIO())
        now, peak = megabytes("VmRSS") - imports, megabytes("VmHWM") - imports
        size, seconds = len(file.getvalue()) / 1e3, time.process_time() - started
        print(f"{model.num_timesteps:12,} {now:8.1f} {peak:8.1f} {size:9.0f} {seconds:7.0f}", flush=True)


if __name__ == "__main__":
    main()
