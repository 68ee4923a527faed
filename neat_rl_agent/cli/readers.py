"""What `read`, `experiment` and `fit` share: the reader and its environment, the files, and the output."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from neat_rl_agent.cli.options import env_kwargs_option
from neat_rl_agent.cli.saved_env import agreed_env_kwargs, allow_paths_option
from neat_rl_agent.cli.terminal import printable

if TYPE_CHECKING:
    import gymnasium

    from neat_rl_envs import Sentence
    from neat_rl_envs.experiments import HumanData
    from neat_rl_envs.reading.baselines import Policy

# A reader that does not name its environment reads in the first of these that fits it and the arguments.
ENVS = ("TextReading-v2", "TextReading-v1")
DEFAULT_ENV = ENVS[0]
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


# All but `lm` reach a command under the names of read_corpus's keywords.
file_options = together(
    columns_option("--column", "columns", help="The column for a role, such as word, cloze or condition."),
    click.option(
        "--frequency-unit",
        help="per_million, zipf, log10, ln, proportion, or for counts their corpus's size.  [default: found]",
    ),
    click.option("--language", help="Language of the text, for word frequencies.  [default: as in training]"),
    click.option("--sheet", help="Sheet of a workbook.  [default: the first with a table]"),
    click.option("--encoding", help="Encoding of the file.  [default: detected]"),
    click.option(
        "--lm", metavar="MODEL", help="A Hugging Face language model, such as gpt2, for words' surprisal."
    ),
)
people_options = together(
    click.option("--corpus", type=EXISTING_FILE, help="The sentences, if FILE does not hold them."),
    columns_option("--corpus-column", "corpus_columns", help="As --column, for the corpus."),
    click.option("--corpus-sheet", help="As --sheet, for the corpus."),
    click.option(
        "--fixation-range",
        type=(float, float),
        default=(80, 800),
        show_default=True,
        metavar="MS MS",
        help="Leave out shorter and longer fixations.",
    ),
)
line_width_option = click.option(
    "--line-width",
    type=click.IntRange(min=1),
    help="Characters on a line.  [default: 80 for `read`, else one line]",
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
    line_width_option,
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
    path: Path | None,
    algo: str,
    env_id: str | None,
    given: dict[str, Any],
    own_sentences: bool,
    line_width: int | None,
) -> tuple[Policy, gymnasium.Env]:
    """The policy, and the environment that it was trained on, holding sentences that it was not."""
    from neat_rl_envs import TextReadingV2Env, load_reader

    given = given | ({"line_width": line_width} if line_width else {})
    policy: Any = None
    trained_on, saved = None, dict[str, Any]()
    if path is not None and path.suffix.lower() == ".json":
        policy, saved = load_reader(path)
        trained_on = policy.exported.get("env_id")
    elif path is not None:
        policy = _load(path, algo)
        trained_on = (policy.env_id or "an environment with no id") if algo == "neat" else None
    is_agent = algo == "neat" and hasattr(policy, "env_kwargs")
    trained_on = trained_on and str(trained_on).rpartition(":")[2]
    named = env_id.rpartition(":")[2] if env_id else trained_on
    if named and _reading_class(named) is None:
        what = f"--env is {env_id}" if env_id else f"{path} was trained on {named}"
        raise ValueError(f"{what}, but a reader needs TextReading-v2, -v1 or -v0, or Reading-v0")

    failures = []
    for chosen in [named] if named else ENVS:
        kwargs = given | {"corpus": None} if chosen.startswith("Text") and own_sentences else dict(given)
        if path is not None and chosen == trained_on:
            kwargs = agreed_env_kwargs(policy, path, kwargs) if is_agent else saved | kwargs
        try:
            reader, env = _reader_in(chosen, kwargs, "split" in given, policy, path)
        except _DoesNotFit as failure:
            failures.append(failure)
            continue
        if failures and path is None:
            say(f"The reader is {chosen}'s, since --env-kwargs has arguments that {DEFAULT_ENV} lacks")
        if is_agent and isinstance(env.unwrapped, TextReadingV2Env):
            from neat_rl_agent.reading.exported import as_trained_reader

            with suppress(ValueError):  # with memory it reads as it is, more slowly
                reader = as_trained_reader(policy)
        return reader, env
    raise failures[0]


class _DoesNotFit(ValueError):
    pass


def _reader_in(
    env_id: str, kwargs: dict[str, Any], split_is_given: bool, policy: Any, path: Path | None
) -> tuple[Policy, gymnasium.Env]:
    import gymnasium

    from neat_rl_envs import TrainedReader

    held_out = kwargs.get("corpus") is None or kwargs.get("split") == "train"
    if env_id.startswith("Text") and held_out and not split_is_given:
        kwargs = kwargs | {"split": "test"}
    try:
        env: Any = gymnasium.make(env_id, **{**kwargs, "max_episode_steps": -1})
    except TypeError as error:
        raise _DoesNotFit(f"{env_id} cannot take these arguments: {error}") from None
    if policy is None:
        policy = TrainedReader.built_in(env_id if env_id in ENVS else DEFAULT_ENV)
    if isinstance(policy, TrainedReader):
        fits = ((policy.shape[0],), policy.shape[1]) == (env.observation_space.shape, env.action_space.n)
    else:
        fits = (policy.observation_space, policy.action_space) == (env.observation_space, env.action_space)
    if not fits:
        raise _DoesNotFit(
            f"{path or 'the built-in reader'} was trained with other observations or actions than {env_id} "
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


def reads_passages(env: gymnasium.Env) -> bool:
    from neat_rl_envs import TextReadingV2Env

    return isinstance(env.unwrapped, TextReadingV2Env)


def read_sentences(
    path: Path, env: gymnasium.Env, options: dict[str, Any], passages: bool = False
) -> list[Sentence]:
    from neat_rl_envs import read_corpus

    corpus = read_corpus(path, passages=passages, **_reading_options(env, options))
    say(corpus)
    return corpus.sentences


def read_people(path: Path, env: gymnasium.Env, options: dict[str, Any]) -> HumanData:
    from dataclasses import replace

    from neat_rl_envs import read_corpus
    from neat_rl_envs.experiments import read_human_data

    own = _reading_options(env, options)
    for_corpus = own | {"columns": options["corpus_columns"], "sheet": options["corpus_sheet"]}
    data = read_human_data(path, options["corpus"] and read_corpus(options["corpus"], **for_corpus), **own)
    say(data)
    return replace(data, sentences=with_language_model(data.sentences, env, options["lm"]))


def _reading_options(env: gymnasium.Env, options: dict[str, Any]) -> dict[str, Any]:
    own = {name: options[name] for name in ("columns", "frequency_unit", "sheet", "encoding")}
    return own | {"language": language_for(env, options["language"])}


def with_language_model(sentences: list[Sentence], env: gymnasium.Env, model: str | None) -> list[Sentence]:
    if not reads_passages(env):
        if model:
            raise ValueError(f"--lm gives surprisal, which only {DEFAULT_ENV} uses")
        if any(word.surprisal is not None for sentence in sentences for word in sentence.words):
            say(f"Warning: this reader does not use surprisal; that of {DEFAULT_ENV} does")
    if not model:
        return sentences
    from neat_rl_agent.reading import with_surprisal

    filled = with_surprisal(sentences, model)
    before, after = (
        sum(w.surprisal is not None for s in each for w in s.words) for each in (sentences, filled)
    )
    say(f"Surprisals of the {after - before:,} words that had neither that nor a cloze: {model}")
    return filled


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
