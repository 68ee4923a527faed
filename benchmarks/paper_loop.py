"""Does the paper's own loop learn to read? `preset="paper"` on ReadingAfterstates-v0.

python benchmarks/paper_loop.py [--steps 2e8] [--seed 0] [--sentences 8]

The search is the agent's own. It trains on a compiled copy of the environment, and each champion that is
reported is scored on the real one, which must give the same episodes.
"""

import argparse
import time
from statistics import fmean

import compiled_reading
import gymnasium
import numpy as np

from neat_rl_agent.compare.evaluation import held_out_seeds
from neat_rl_agent.episodes import Request
from neat_rl_agent.evolution.individual_learning import learn_from
from neat_rl_agent.rollout.rollout import roll_out
from neat_rl_agent.search import Search
from neat_rl_agent.search.parts.paper import Paper
from neat_rl_agent.settings import Settings
from neat_rl_agent.spaces.interface import Interface
from neat_rl_envs import ReactiveReader
from neat_rl_envs.reading.baselines import mean_return

UNSEEN = held_out_seeds(100)
REPORT_EVERY = 10_000_000


def learning_alone(env: gymnasium.Env, seed: int) -> None:
    """Section 4 without evolution, in one network that is large enough."""
    settings = Settings.create(preset="paper", neat=False, fixed_hidden_nodes=16)
    interface = Interface(env.observation_space, env.action_space, settings)
    shared = Search.create(settings, interface.shape, seed).shared
    genome = shared.new_population().genomes[0]
    for count, sentence in enumerate(shared.fresh_seeds(3000), 1):
        episode = compiled_reading.play(Request(genome.network, sentence, 0.1), interface)
        shared.observe(episode, sentence)
        genome = genome.rescaled(shared.statistics.scaling)
        genome, _ = learn_from(genome, episode, interface.shape, settings, shared.reward_scale)
        if count in (3, 30, 300, 3000):
            episodes = (compiled_reading.play(Request(genome.network, each), interface) for each in UNSEEN)
            print(f"Learning alone, {count} episodes: unseen {fmean(each.total for each in episodes):.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=float, default=2e8)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--sentences", type=int, default=8, help="on which fitness is measured")
    arguments = parser.parse_args()
    env = gymnasium.make("ReadingAfterstates-v0")
    learning_alone(env, arguments.seed)
    settings = Settings.create(preset="paper", evaluation_episodes=arguments.sentences)
    interface = Interface(env.observation_space, env.action_space, settings)
    search = Search.create(settings, interface.shape, arguments.seed)
    shared, scored, unseen = search.shared, None, 0.0
    fitness_seeds = search.part(Paper).loop.seeds = shared.fresh_seeds(arguments.sentences)
    for name, seeds in (("fitness", fitness_seeds), ("unseen", UNSEEN)):
        reactive = mean_return(ReactiveReader(), gymnasium.make("Reading-v0"), seeds)
        print(f"Reactive reader, {name}: {reactive:.2f}")
    while shared.steps < arguments.steps:
        until = min(arguments.steps, shared.steps + REPORT_EVERY)
        while shared.steps < until:
            request = search.ask()
            search.tell(request, compiled_reading.play(request, interface))
        if shared.champion.genome is not scored:
            scored = shared.champion.genome
            requests = [Request(scored.network, seed) for seed in UNSEEN]
            episodes = [roll_out(env, request, interface, compiled_reading.TICKS) for request in requests]
            for request, episode in zip(requests, episodes, strict=True):
                if not np.array_equal(episode.inputs, compiled_reading.play(request, interface).inputs):
                    print(f"The compiled copy plays seed {request.seed} otherwise")
            unseen = fmean(episode.total for episode in episodes)
        now = search.snapshot()
        print(
            f"{now.timesteps / 1e6:.0f}M steps, {time.process_time():.0f} s, generation {now.generation}: "
            f"fitness {now.fitness:.2f}, unseen {unseen:.2f}, {now.n_hidden} hidden nodes, "
            f"{now.n_connections} connections, by {shared.champion.part}",
            flush=True,
        )


if __name__ == "__main__":
    main()
