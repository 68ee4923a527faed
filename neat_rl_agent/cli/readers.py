"""What `read` and `experiment` share: the reader and its environment, the corpus, and the output folder."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from neat_rl_agent.cli.options import env_kwargs_option
from neat_rl_agent.cli.saved_env import agreed_env_kwargs, allow_paths_option
from neat_rl_agent.cli.terminal import printable

if TYPE_CHECKING:
    import gymnasium

    from neat_rl_envs import Sentence
    from neat_rl_envs.reading.baselines import Policy

DEFAULT_ENV = "TextReading-v1"
EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _columns(context: click.Context, option: click.Parameter, texts: Iterable[str]) -> dict[str, str | None]:
    columns = {}
    for text in texts:
        role, equals, heading = text.partition("=")
        if not equals:
            raise click.BadParameter(f"expected ROLE=HEADING, as in cloze=p, not {text!r}")
        columns[role.strip().lower().replace("-", "_")] = heading.strip() or None
    return columns


def columns_option(*names: str, help: str) -> Callable[[Any], Any]:
    return click.option(*names, multiple=True, metavar="ROLE=HEADING", callback=_columns, help=help)


def out_option(default: str) -> Callable[[Any], Any]:
    folder = click.Path(file_okay=False, path_type=Path)
    return click.option(
        "-o", "--out", type=folder, default=default, show_default=True, help="Folder for pictures and tables."
    )


# They reach a command under the names of read_corpus's keywords.
file_options = together(
    columns_option("--column", "columns", help="The column for a role, such as word, cloze or condition."),
    click.option(
        "--frequency-unit",
        help="per_million, zipf, log10, ln, proportion, or for counts their corpus's size.  [default: found]",
    ),
    click.option("--language", help="Language of the text, for word frequencies.  [default: as in training]"),
    click.option("--sheet", help="Sheet of a workbook.  [default: the first with a table]"),
    click.option("--encoding", help="Encoding of the file.  [default: detected]"),
)
reader_options = together(
    click.option(
        "--algo",
        type=click.Choice(["neat", "ppo", "dqn", "a2c"], case_sensitive=False),
        default="neat",
        show_default=True,
        help="What trained the model. Stable-Baselines3's files can run code, so load only trusted ones.",
    ),
    click.option("--env", "env_id", help=f"The environment.  [default: as in training, else {DEFAULT_ENV}]"),
    env_kwargs_option,
    click.option(
        "--time-limit-ms",
        type=click.FloatRange(min=25),
        help="A trial is cut short after this long for each of its words.  [default: the environment's]",
    ),
    allow_paths_option,
    click.option(
        "--seed", type=click.IntRange(min=0), default=10_000, show_default=True, help="First trial's seed."
    ),
)


def open_reader(
    path: Path | None, algo: str, env_id: str | None, given: dict[str, Any], own_sentences: bool
) -> tuple[Policy, gymnasium.Env]:
    """The policy, and the environment that it was trained on, holding sentences that it was not."""
    import gymnasium

    from neat_rl_envs import TextReadingEnv, TrainedReader

    policy: Any = TrainedReader() if path is None else _load(path, algo)
    is_agent = path is not None and algo == "neat"
    trained_on = (policy.env_id or "").rpartition(":")[2] if is_agent else DEFAULT_ENV
    chosen = env_id.rpartition(":")[2] if env_id else trained_on
    kind = _reading_class(chosen)
    if kind is None:
        what = (
            f"--env is {env_id}"
            if env_id
            else f"{path} was trained on {chosen or 'an environment with no id'}"
        )
        raise ValueError(f"{what}, but a reader needs TextReading-v1, TextReading-v0 or Reading-v0")
    real_text = issubclass(kind, TextReadingEnv)
    kwargs = given | {"corpus": None} if real_text and own_sentences else dict(given)
    if path is not None and is_agent and chosen == trained_on:
        kwargs = agreed_env_kwargs(policy, path, kwargs)
    if (
        real_text
        and "split" not in given
        and (kwargs.get("corpus") is None or kwargs.get("split") == "train")
    ):
        kwargs["split"] = "test"
    try:
        env = gymnasium.make(chosen, **{**kwargs, "max_episode_steps": -1})
    except TypeError as error:
        raise ValueError(f"{chosen} cannot take these arguments: {error}") from None
    if path is None:
        fits = real_text and getattr(env.unwrapped, "attention_span", None) == 1
    else:
        fits = (policy.observation_space, policy.action_space) == (env.observation_space, env.action_space)
    if not fits:
        raise ValueError(
            f"{path or 'the built-in reader'} was trained with other observations or actions than {chosen} "
            "has here; check --env and attention_span in --env-kwargs"
        )
    return policy, env


def _load(path: Path, algo: str) -> Any:
    if algo == "neat":
        from neat_rl_agent import NEATAgent

        return NEATAgent.load(path)
    import stable_baselines3

    try:
        return getattr(stable_baselines3, algo.upper()).load(path, device="cpu")
    except (AssertionError, AttributeError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a model of {algo.upper()}; check --algo") from error


def _reading_class(env_id: str) -> Any:
    import gymnasium
    from gymnasium.envs.registration import load_env_creator

    entry_point = gymnasium.registry[env_id].entry_point if env_id in gymnasium.registry else None
    is_ours = isinstance(entry_point, str) and entry_point.startswith("neat_rl_envs")
    kind = load_env_creator(str(entry_point)) if is_ours else None
    return kind if hasattr(kind, "scene") else None


def language_for(env: gymnasium.Env, given: str | None) -> str | None:
    """None for Reading-v0, which needs only lengths and so no wordfreq. English is checked unless given."""
    from neat_rl_envs.corpora.language import AUTO

    trained = getattr(env.unwrapped, "language", None)
    return trained and (given or (AUTO if trained == "en" else trained))


def read_sentences(path: Path, env: gymnasium.Env, options: dict[str, Any]) -> list[Sentence]:
    from neat_rl_envs import read_corpus

    options = options | {"language": language_for(env, options["language"])}
    corpus = read_corpus(path, **options)
    say(corpus)
    return corpus.sentences


def with_time_for(env: gymnasium.Env, sentences: list[Sentence], ms_a_word: float | None) -> gymnasium.Env:
    """Reading-v0 has no limit by the word, and its own 200 ticks would cut off a long sentence."""
    from gymnasium.wrappers import TimeLimit

    from neat_rl_envs._checks import number
    from neat_rl_envs.reading.scene import TICK_MS

    ms_a_word = ms_a_word and number("--time-limit-ms", ms_a_word, TICK_MS)
    if hasattr(env.unwrapped, "time_limit_ms"):
        if ms_a_word:
            env.set_wrapper_attr("time_limit_ms", ms_a_word)
        return env
    if ms_a_word:
        return TimeLimit(env, int(ms_a_word / TICK_MS * max(len(sentence.words) for sentence in sentences)))
    return TimeLimit(env, max(200, 20 * max(len(sentence.text) for sentence in sentences)))


def refuse_to_overwrite(inputs: Iterable[Path | None], out: Path, names: Iterable[str]) -> None:
    results = [(out / name).resolve() for name in names]
    for path in inputs:
        if path is not None and path.resolve() in results:
            raise click.UsageError(f"the results would overwrite {path}; choose another --out")


def say(report: object) -> None:
    """A report may quote a stranger's file."""
    click.echo("\n".join(map(printable, str(report).split("\n"))))
