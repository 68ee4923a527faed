"""The C99 format: `standalone.c.in` with the network's tables filled in."""

import math
import re
import textwrap
from importlib.resources import files
from itertools import accumulate
from string import Template

from neat_rl_agent.export.description import Description

_CHOICE = """\
int best = -1;
for (int option = 0; option < ${name}_action_options[i]; option++) {
    if (mask && !*mask++) continue;
    if (best < 0 || outputs[option] > outputs[best]) best = option;
}
action[i] = ${name}_action_starts[i] + best;
outputs += ${name}_action_options[i];"""

_MASK_CHECK = """\
for (int i = 0, next = 0; mask && i < ${NAME}_ACTION_SIZE; i++) {
    int allowed = 0;
    for (int option = 0; option < ${name}_action_options[i]; option++) allowed |= mask[next++];
    if (!allowed) return -2;
}"""

_NUMBER = """\
const double low = ${name}_low[i], high = ${name}_high[i];
const double output = isnan(outputs[i]) ? 0.0 : outputs[i];
action[i] = fmin(high, fmax(low, low / 2 + high / 2 + (high / 2 - low / 2) * output));"""

_ROUNDING = "\naction[i] = rint(action[i]);"


def c_source(policy: Description, stem: str) -> str:
    """Every identifier begins with `stem`, so that one program can hold several policies."""
    name = re.sub(r"[^a-z0-9]+", "_", stem.lower()).strip("_")
    name = name if name[:1].isalpha() else f"policy_{name}".rstrip("_")
    action, nodes = policy["action"], policy["nodes"]
    options: list[int] = []
    starts: list[int] = []
    layout = []
    ends: list[list[float]] = []
    for part in policy["observation"]:
        size, path = math.prod(part["shape"]), "".join(f"[{key}]" for key in part["path"])
        where = f"{len(options)} to {len(options) + size - 1}"
        layout.append(f" *     {where}: observation{_as_comment(path)}, of shape {tuple(part['shape'])}")
        options += part.get("options", [0] * size)
        ends += part.get("clip", [[-1e308, 1e308]] * size)
        starts += part.get("starts", [0] * size)
    tables: list[tuple[str, str, list]] = [
        ("int", "observation_options", options),
        ("double", "observation_starts", [float(start) for start in starts]),
        ("double", "clip", [end for pair in ends for end in pair]),
        ("double", "offsets", [each["offset"] for each in policy["inputs"]]),
        ("double", "scales", [each["scale"] for each in policy["inputs"]]),
        ("int", "first_links", [0, *accumulate(len(node["sources"]) for node in nodes)]),
        ("int", "sources", [source for node in nodes for source in node["sources"]]),
        ("double", "weights", [weight for node in nodes for weight in node["weights"]]),
    ]
    if "options" in action:
        action_type = "int" if max(map(abs, action["starts"])) < 2**30 else "long long"
        decoding = _CHOICE
        tables += [
            ("int", "action_options", action["options"]),
            (action_type, "action_starts", action["starts"]),
        ]
    else:
        action_type, decoding = "double", _NUMBER + _ROUNDING * action["rounds"]
        tables += [("double", "low", action["low"]), ("double", "high", action["high"])]

    template = files("neat_rl_agent.export").joinpath("standalone.c.in").read_text("utf-8")
    return Template(template).substitute(
        name=name,
        NAME=name.upper(),
        file=_as_comment(stem),
        env_id=_as_comment(policy["env_id"] or "an environment"),
        layout="\n".join(layout),
        action_type=action_type,
        n_observed=len(options),
        n_actions=math.prod(action["shape"]),
        n_encoded=sum(max(1, count) for count in options),
        n_inputs=len(policy["inputs"]),
        n_changes=f"{name.upper()}_ENCODED" if policy["recurrent"] else 0,
        **_cells(policy),
        n_hidden=policy["n_hidden"],
        n_nodes=len(nodes),
        tables="\n".join(_table(kind, f"{name}_{table}", values) for kind, table, values in tables),
        mask_check=textwrap.indent(
            Template(_MASK_CHECK if "options" in action else "(void)mask;").substitute(
                name=name, NAME=name.upper()
            ),
            " " * 4,
        ),
        decoding=textwrap.indent(Template(decoding).substitute(name=name), " " * 8),
    )


def _cells(policy: Description) -> dict[str, str]:
    """The memory cells, written out. Each has a register for whether it is written, then its values."""
    lines, written = [], 0
    for slot, cell in enumerate(policy["cells"], len(policy["inputs"]) - len(policy["cells"])):
        flag, value, oldest = (f"state->cells[{written + k}]" for k in (0, 1, 1 + cell["lag"]))
        lines.append(f"/* {_as_comment(policy['inputs'][slot]['name'])} */")
        if cell["lag"]:
            ages = f"int i = {written + 1 + cell['lag']}; i > {written + 1}; i--"
            lines.append(f"for ({ages}) state->cells[i] = state->cells[i - 1];")
        gates = " || ".join(
            f"fabs(slots[{gate['input']}] - {gate['centre']!r}) > {gate['radius']!r}"
            for gate in cell["gates"]
        )
        kept = f"{cell['decay']!r} * {value} + " if cell["decay"] else ""
        write = [f"{flag} = 1.0;"] * cell["once"] + [f"{value} = {kept}slots[{cell['source']}];"]
        if cell["once"]:
            gates = f"{flag} < 1.0" + (f" && ({gates})" if gates else "")
        lines += [f"if ({gates}) {{", *(f"    {line}" for line in write), "}"] if gates else write
        lines.append(f"slots[{slot}] = {oldest};")
        written += 2 + cell["lag"]
    parts = {
        "registers": [f"double cells[{written}];"],
        "clearing": [f"for (int i = 0; i < {written}; i++) state->cells[i] = 0.0;"],
        "cells": lines,
    }
    return {key: "".join(f"\n    {line}" for line in part if written) for key, part in parts.items()}


def _as_comment(text: str) -> str:
    """Without anything that could end a comment or a line: no star, backslash, trigraph or newline."""
    return re.sub(r"[^A-Za-z0-9 _.,:=\[\]()+-]", "_", text)


def _table(kind: str, name: str, values: list[float]) -> str:
    rows = textwrap.wrap(", ".join(map(repr, values or [0])), 100, break_on_hyphens=False)
    body = rows[0] if len(rows) == 1 and len(rows[0]) < 50 else "\n    " + "\n    ".join(rows) + "\n"
    return f"static const {kind} {name}[] = {{{body}}};"
