"""`neat-rl evaluate`."""

import json
import math
import os
import statistics
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from neat_rl_agent.cli.options import env_kwargs_option, wrapper_option
from neat_rl_agent.cli.saved_env import allow_paths_option, env_maker, episode_cap, fitted

if TYPE_CHECKING:
    import gymnasium


@click.command()
@click.argument("model_path", metavar="MODEL", type=click.Path(path_type=Path))
@click.option("--env", "env_id", metavar="ENV", help="An id or module:Id.  [default: the model's own]")
@env_kwargs_option
@wrapper_option
@allow_paths_option
@click.option("-n", "--episodes", type=click.IntRange(1, 10**6), default=100, show_default=True)
@click.option(
    "--seed", type=click.IntRange(0), default=0, show_default=True, help="The first episode's seed."
)
@click.option("--max-steps", type=click.IntRange(1), help="Cut episodes here.  [default: as in training]")
@click.option(
    "--video", "--gif", type=click.Path(path_type=Path), help="Record to this .gif, .mp4 or .webm file."
)
@click.option(
    "--video-episodes", type=click.IntRange(1), default=1, show_default=True, help="How many to record."
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with each episode's return and length.")
def evaluate(
    model_path: Path,
    env_id: str | None,
    env_kwargs: dict[str, Any],
    wrappers: tuple[str, ...],
    episodes: int,
    seed: int,
    max_steps: int | None,
    video: Path | None,
    video_episodes: int,
    as_json: bool,
) -> None:
    """Score a saved model on fresh episodes, and record it if asked.

    It prints the returns' statistics, and the success rate if the environment gives info["is_success"].
    Training uses no seed below 1,000,000. A stochastic policy's actions are sampled. --json prints env_id,
    seed, mean, std, returns, lengths and any success_rate.

    Recording needs the render mode rgb_array, and .mp4 and .webm need the extra `video`. A GIF ends after 200
    million pixels, which is 33 s of CartPole.

    \b
        neat-rl evaluate Pendulum-v1.zip
        neat-rl evaluate Pendulum-v1.zip --env-kwargs g=12 --video swing.gif
    """
    from rich.console import Console
    from rich.progress import track

    from neat_rl_agent.agent import NEATAgent
    from neat_rl_agent.drawing.recording import Recorder
    from neat_rl_agent.environments import SuccessRecorder, success_rate
    from neat_rl_agent.episodes import Episode, Request
    from neat_rl_agent.rollout.rollout import roll_out

    model = NEATAgent.load(model_path)
    # The champion's own network reads raw observations, even if it was trained under a VecNormalize.
    network, interface = model.champion.network, model.policy.interface

    make = env_maker(model, model_path, env_id, env_kwargs, wrappers)
    with fitted(make(), model) as env:
        spec = env.spec or env.get_wrapper_attr("_wrapping").bare_spec
        name, threshold, limit = spec.id, spec.reward_threshold, spec.max_episode_steps
        cap = max_steps or episode_cap(env, model)

        def play(env: "gymnasium.Env", number: int) -> Episode:
            return roll_out(env, Request(network, seed + number), interface, cap)

        if video is not None:
            if "rgb_array" not in env.metadata.get("render_modes", ()):
                raise ValueError(f'{name} cannot be recorded: it has no render mode "rgb_array"')
            for driver in ("SDL_VIDEODRIVER", "SDL_AUDIODRIVER"):  # Or pygame looks for a screen, noisily.
                os.environ.setdefault(driver, "dummy")
            filmed = fitted(make(render_mode="rgb_array"), model)
            with Recorder(filmed, video.expanduser()) as recorder:
                for number in range(video_episodes):
                    play(recorder, number)
                summary = recorder.save()
            click.echo(f"Video:  {video} ({summary})", err=as_json)

        console = Console(stderr=True)
        numbers = track(
            range(episodes), "Playing", console=console, transient=True, disable=not console.is_terminal
        )
        watched = SuccessRecorder(env)
        played = (play(watched, number) for number in numbers)
        returns, lengths = zip(*((episode.total, episode.steps) for episode in played), strict=True)

    mean, deviation = statistics.fmean(returns), statistics.pstdev(returns)
    successes = success_rate(watched.successes)
    if as_json:
        result = {"env_id": name, "seed": seed, "mean": mean, "std": deviation}
        result |= {} if successes is None else {"success_rate": successes}
        click.echo(json.dumps(result | {"returns": returns, "lengths": lengths}))
        return
    click.echo(f"Score:  {mean:.2f} +/- {deviation:.2f} (mean and SD of {episodes:,} episodes of {name})")
    click.echo(f"Range:  {min(returns):.2f} to {max(returns):.2f}, median {statistics.median(returns):.2f}")
    cut = f", {lengths.count(cap):,} cut at {cap:,}" if cap in lengths and cap < (limit or math.inf) else ""
    click.echo(f"Length: {statistics.fmean(lengths):.1f} steps on average{cut}")
    if successes is not None:
        click.echo(f"Success: {round(successes * episodes):,} of {episodes:,} episodes ({successes:.0%})")
    if threshold is not None:
        click.echo(f"Solved: {'yes' if mean >= threshold else 'no'} (the threshold is {threshold:g})")
