"""What exported policies cost on Arm microcontrollers, compiled with gcc-arm-none-eabi and run in unicorn.

python benchmarks/chips.py [MODEL ...] [--episodes 100]

Without models it trains its own, which takes a few minutes. It needs Debian's gcc-arm-none-eabi and
libnewlib-arm-none-eabi, the extras `box2d` and `mujoco`, and `unicorn`.

The count of instructions is the highest of an episode's first 100 steps. Returns come from a simulation,
which the emulated chip must match on those steps.
"""

import argparse
import functools
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import gymnasium
import numpy as np
import unicorn
from unicorn import arm_const as arm

from neat_rl_agent import NEATAgent
from neat_rl_agent.cli.saved_env import episode_cap
from neat_rl_agent.environments import make_saved_env
from neat_rl_agent.export import c_program
from neat_rl_agent.export.fixed_point import ONE
from neat_rl_agent.export.program import Program, n_bytes
from neat_rl_agent.export.simulation import Simulation

M4F = "Cortex-M4F", arm.UC_CPU_ARM_CORTEX_M4, "-mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard"
M0 = "Cortex-M0", arm.UC_CPU_ARM_CORTEX_M0, "-mcpu=cortex-m0"
CHIPS = {"float64": M4F, "float32": M4F, "int16": M0}
FLASH, RAM, SIZE = 0x0800_0000, 0x2000_0000, 0x10_0000
STATE, OBSERVATION, ACTION, STACK = (RAM + SIZE // 4 * k for k in range(1, 5))
STEPS = 100


class Chip:
    """`policy.c` alone in flash, with all that it takes from the C library."""

    def __init__(self, source: Path, cpu: int, flags: str) -> None:
        def tool(command: str) -> str:
            return subprocess.check_output(f"arm-none-eabi-{command}".split(), cwd=source.parent, text=True)

        tool(
            f"gcc {flags} -mthumb -O2 -std=c99 -ffunction-sections -fdata-sections -nostartfiles "
            f"-Wl,--gc-sections,-e,policy_act,-u,policy_reset,-Ttext={FLASH:x},-Tdata={RAM:x} "
            f"--specs=nano.specs {source.name} -lm -o policy.elf"
        )
        tool("objcopy -O binary -j .text -j .rodata policy.elf policy.bin")
        self.flash = source.with_suffix(".bin").read_bytes()
        symbols = map(str.split, tool("nm --defined-only policy.elf").splitlines())
        self._addresses = {name: int(address, 16) for address, _, name in symbols}
        self.instructions, self.stack = 0, 0
        self._cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS, cpu)
        for start in (FLASH, RAM):
            self._cpu.mem_map(start, SIZE)
        self._cpu.mem_write(FLASH, self.flash)
        self._cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._count)
        self._call("policy_reset")

    def act(self, observation: np.ndarray, like: np.ndarray) -> np.ndarray:
        self._cpu.mem_write(OBSERVATION, observation.tobytes())
        self._call("policy_act")
        return np.frombuffer(self._cpu.mem_read(ACTION, like.nbytes), like.dtype)

    def _call(self, function: str) -> None:
        self.instructions, end = 0, FLASH + SIZE - 2
        self._cpu.reg_write(arm.UC_ARM_REG_SP, STACK)
        self._cpu.reg_write(arm.UC_ARM_REG_LR, end | 1)
        for number, address in enumerate((STATE, OBSERVATION, ACTION)):
            self._cpu.reg_write(arm.UC_ARM_REG_R0 + number, address)
        self._cpu.emu_start(self._addresses[function] | 1, end)

    def _count(self, cpu: unicorn.Uc, address: int, size: int, _: None) -> None:
        self.instructions += n_instructions(self.flash[address - FLASH : address - FLASH + size])
        self.stack = max(self.stack, STACK - cpu.reg_read(arm.UC_ARM_REG_SP))


@functools.cache
def n_instructions(code: bytes) -> int:
    """With those whose condition fails. A Thumb instruction has four bytes if its second is 0xE8 or more."""
    count = place = 0
    while place < len(code):
        count, place = count + 1, place + (4 if code[place + 1] >= 0xE8 else 2)
    return count


def instructions(chip: Chip, program: Program, env: gymnasium.Env) -> int:
    """The most in the first steps of an episode. The chip must act as the simulation does."""
    simulation, observation, most = Simulation(program), env.reset(seed=0)[0], 0
    limits, is_fixed = program.policy["action"], program.dtype.kind == "i"
    like = np.zeros(limits["shape"], program.dtype if "low" in limits else np.int32)
    for _ in range(STEPS):
        given = program.numbers.observed(observation, slice(len(observation)))
        action = chip.act(given.astype(program.dtype), like)
        if is_fixed and "low" in limits:
            action = (
                np.interp(action, [-ONE, ONE], [0, 1]) * np.subtract(limits["high"], limits["low"])
                + limits["low"]
            )
        expected = simulation.act(observation)
        np.testing.assert_allclose(action, expected, atol=1e-9 if is_fixed else 1e-4)
        observation, _, *ends, _ = env.step(np.array(expected, env.action_space.dtype)[()])
        most = max(most, chip.instructions)
        if any(ends):
            break
    return most


def trained() -> Iterator[NEATAgent]:
    for env_id, steps in (("Pendulum-v1", 20_000), ("LunarLander-v3", 150_000), ("HalfCheetah-v5", 120_000)):
        yield NEATAgent("MlpPolicy", env_id, seed=0).learn(steps)
    hopper = NEATAgent("MlpPolicy", "Hopper-v5", seed=0).learn(120_000)
    yield hopper
    yield hopper.shrink(100_000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="Saved models, whose observations are a vector.")
    parser.add_argument("--episodes", type=int, default=100)
    arguments = parser.parse_args()
    print("| Task | Connections | Precision | Chip | Instructions | Flash | RAM | Return |")
    print("|---|---:|---|---|---:|---:|---:|---:|")
    for model in map(NEATAgent.load, arguments.models) if arguments.models else trained():
        env = make_saved_env(model.env_id, **model.env_kwargs)
        for precision, (name, cpu, flags) in CHIPS.items():
            with tempfile.TemporaryDirectory() as folder:
                model.export(Path(folder, "policy.c"), precision)
                chip, program = Chip(Path(folder, "policy.c"), cpu, flags), c_program(model, precision)
            costs = instructions(chip, program, env), len(chip.flash), chip.stack + n_bytes(program.state)
            simulation, cap = Simulation(program), episode_cap(env, model)
            returns = [simulation.episode_return(env, seed, cap) for seed in range(arguments.episodes)]
            error = statistics.stdev(returns) / len(returns) ** 0.5
            cells = (
                model.env_id,
                f"{model.champion.n_connections:,}",
                precision,
                name,
                *(f"{n:,}" for n in costs),
            )
            print(f"| {' | '.join(cells)} | {statistics.fmean(returns):,.1f} ± {error:.1f} |", flush=True)


if __name__ == "__main__":
    main()
