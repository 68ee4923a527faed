"""The C99 format: one file that allocates nothing, made from the template `standalone.c.jinja`.

Names begin with the file's name. The file's first comment gives the layout of the observation and of the
action, which are flat arrays. Actions are `int` if they are all discrete. In `policy.c` there are:

- `policy_reset(&state)`, for the start of each episode. A policy without memory keeps nothing in its state,
  which may then be a null pointer.
- `policy_act(&state, observation, action)`, which returns -1 for a NaN or an unknown discrete value.
- `policy_act_masked(&state, observation, mask, action)`, which takes an `unsigned char` for each option, and
  returns -2 if the mask allows nothing.
- `policy_act_distribution(&state, observation, mask, action, distribution)`, for a stochastic policy that is
  not in int16. `mask` may be null.

To compile the file separately, define `POLICY_DECLARATIONS_ONLY` wherever you include it.

In int16, an observation's scales are powers of two, and its offsets are 0 unless the values lie far from it,
so firmware can shift fixed-point readings instead of converting them. No input can make a sum overflow. Two
nearly tied options can swap. A recurrent policy sees changes no finer than an input's scale, and its memory
cells use 64-bit products.
"""

import math
import re
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from neat_rl_agent.export import fixed_point, floating_point
from neat_rl_agent.export.description import Description, action_parts
from neat_rl_agent.export.encoders import n_features
from neat_rl_agent.export.fixed_point import FixedPoint
from neat_rl_agent.export.program import Program

_LINE = 100
_FLOATS = {"float64": "double", "float32": "float"}


def c_source(program: Program, stem: str) -> str:
    """Every identifier begins with `stem`, so that one program can hold several policies."""
    name = re.sub(r"[^a-z0-9]+", "_", stem.lower()).strip("_")
    name = name if name[:1].isalpha() else f"policy_{name}".rstrip("_")
    policy, action, real = program.policy, program.policy["action"], _c_type(program.dtype)
    action_type = real
    if "low" not in action:
        action_type = "int" if max(map(abs, action["starts"])) < 2**30 else "long long"
    templates = jinja2.Environment(
        loader=jinja2.FunctionLoader(
            lambda name: files("neat_rl_agent.export").joinpath(name).read_text("utf-8")
        ),
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.filters |= {
        "comment": _as_comment,
        "c_type": _c_type,
        "initialiser": _initialiser,
        "literal": lambda value: _literals(np.array([value], program.dtype))[0],
    }
    return templates.get_template("standalone.c.jinja").render(
        name=name,
        NAME=name.upper(),
        file=stem,
        program=program,
        policy=policy,
        layers=program.layers,
        numbers=program.numbers,
        tables=program.tables,
        state=program.state,
        real=real,
        total=_c_type(program.sum_dtype),
        action_type=action_type,
        n_choices=len(action.get("options", ())),
        n_logits=sum(action.get("options", ())),
        n_numbers=len(action.get("low", ())),
        rounded=[_span(part) for part in action_parts(action) if part.get("rounds")],
        action_layout=_action_layout(action),
        layout=_layout(program),
        picture_sizes=[math.prod(picture["shape"]) for picture in policy["pictures"]],
        feature_counts=list(map(n_features, policy["pictures"])),
        scales=_scales(program),
        fixed_point=fixed_point,
        floating_point=floating_point,
    )


def _span(part: Description) -> range:
    return range(part["first"], part["first"] + math.prod(part["shape"]))


def _action_layout(action: Description) -> list[str]:
    lines = []
    for part in action.get("parts", ()):
        span, path = _span(part), "".join(f"[{key}]" for key in part["path"])
        lines.append(f"{span.start} to {span.stop - 1}: action{path}, of shape {tuple(part['shape'])}")
    return lines


def _layout(program: Program) -> list[str]:
    lines, first = [], 0
    for part in program.policy["observation"] + program.policy["pictures"]:
        size, path = math.prod(part["shape"]), "".join(f"[{key}]" for key in part["path"])
        offsets = program.discrete_offsets[first : first + size]
        less = f", less {offsets.tolist()}" if offsets.any() and program.dtype.kind == "f" else ""
        lines.append(
            f"{first} to {first + size - 1}: observation{path}, of shape {tuple(part['shape'])}{less}"
        )
        first += size
    return lines


def _scales(program: Program) -> dict[str, Any]:
    """In int16, what the numbers of an observation and of a continuous action stand for."""
    numbers, action = program.numbers, program.policy["action"]
    if not isinstance(numbers, FixedPoint):
        return {}
    is_discrete, inputs = program.options > 0, program.first_inputs
    scales = {
        "OBSERVATION_SCALES": np.where(is_discrete, 1.0, numbers.units[inputs]),
        "OBSERVATION_OFFSETS": np.where(is_discrete, program.discrete_offsets, numbers.zeros[inputs]),
    }
    if "low" in action:
        low, high = np.array(action["low"]) / 2, np.array(action["high"]) / 2
        choices = len(action.get("options", ()))
        scales["ACTION_SCALES"] = np.append(np.ones(choices), (high - low) / fixed_point.ONE)
        scales["ACTION_OFFSETS"] = np.append(np.zeros(choices), low + high)
    return scales


def _as_comment(text: str) -> str:
    """Without anything that could end a comment or a line: no star, backslash, trigraph or newline."""
    return re.sub(r"[^A-Za-z0-9 _.,:=\[\]()+-]", "_", text)


def _c_type(dtype: np.dtype) -> str:
    return _FLOATS.get(dtype.name, f"{dtype.name}_t")


def _literals(values: np.ndarray) -> list[str]:
    """The shortest that give those values back."""
    if values.dtype == np.float32:
        return [f"{text}f" for text in values.ravel().astype(str)]
    return list(map(repr, values.ravel().tolist()))


def _initialiser(values: np.ndarray, line_end: str = "\n") -> str:
    literals = _literals(values)
    if sum(map(len, literals)) + 2 * len(literals) < _LINE / 2:
        return "{" + ", ".join(literals) + "}"
    count = _LINE // (max(map(len, literals)) + 2)
    rows = (", ".join(literals[first : first + count]) for first in range(0, len(literals), count))
    return "{" + line_end + f",{line_end}".join(f"    {row}" for row in rows) + line_end + "}"
