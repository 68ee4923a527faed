"""The C of each precision, under UBSan, as a user would call it from its header alone."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from gymnasium.spaces import Box, Discrete, Tuple
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from export.models import CELLS, Sampler, layered_model, random_model
from export.test_formats import CASES, TORQUES, VECTOR, parts, played, predicted, sampled
from neat_rl_agent.export import c_program
from neat_rl_agent.export.simulation import Simulation

pytestmark = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")

TYPES = {"float64": "double", "float32": "float", "int16": "int16_t"}
TOLERANCES = {"float64": 1e-6, "float32": 1e-5, "int16": 3e-3}  # Of the actions' range.
STRICT = "-std=c99 -pedantic -Wall -Wextra -Wconversion -Wdouble-promotion -Wshadow -Werror"
CHECKED = "-fsanitize=undefined,float-cast-overflow -fno-sanitize-recover=all"
MAIN = r"""
#include <stdio.h>
#include "policy.c"
#ifdef POLICY_OBSERVATION_SCALES
static REAL given(double x, int i) {
    const double scales[] = POLICY_OBSERVATION_SCALES, offsets[] = POLICY_OBSERVATION_OFFSETS;
    const double q = __builtin_rint((x - offsets[i]) / scales[i]);
    return (REAL)(q > 32767 ? 32767 : q < LEAST ? LEAST : q);
}
#else
#define given(x, i) (REAL)(x)
#endif
int main(void) {
    policy_state state;
    REAL observation[POLICY_OBSERVATION_SIZE];
    ACTION action[POLICY_ACTION_SIZE];
    for (double x; scanf("%lf", &x) == 1;) {
        if (x > 0) policy_reset(&state);
        for (int i = 0; i < POLICY_OBSERVATION_SIZE && scanf("%lf", &x) == 1; i++) {
            observation[i] = given(x, i);
        }
        if (policy_act(STATE, observation, action)) return 7;
        for (int i = 0; i < POLICY_ACTION_SIZE; i++) {
            x = (double)action[i];
#ifdef POLICY_ACTION_SCALES
            const double scales[] = POLICY_ACTION_SCALES, offsets[] = POLICY_ACTION_OFFSETS;
            x = offsets[i] + scales[i] * x;
#endif
            printf("%.17g ", x);
        }
    }
    return 0;
}
"""


def run_c(model, episodes, precision, folder, least=-32767):
    model.export(folder / "policy.c", precision)
    (folder / "main.c").write_text(MAIN)
    real, space = TYPES[precision], model.action_space
    defined = [f"-DREAL={real}", f"-DACTION={real if isinstance(space, Box) else 'int'}", f"-DLEAST={least}"]
    defined.append("-DSTATE=&state" if model.settings.recurrent else "-DSTATE=0")
    subprocess.run(
        ["gcc", *STRICT.split(), *CHECKED.split(), *defined, "main.c", "-lm"], cwd=folder, check=True
    )
    rows = [
        [step == 0, *(x for _, part in parts(observation) for x in part.flat)]
        for episode in episodes
        for step, observation in enumerate(episode)
    ]
    text = " ".join(repr(float(x)) for row in rows for x in row)
    result = subprocess.run([folder / "a.out"], input=text, stdout=subprocess.PIPE, text=True, check=True)
    actions = np.array(result.stdout.split(), float).reshape(-1, *space.shape)
    return actions if space.dtype.kind == "f" else np.rint(actions)


def assert_acts_as_predict(model, episodes, precision, folder):
    found, expected = run_c(model, episodes, precision, folder), predicted(model, episodes)
    simulated, space = played(Simulation(c_program(model, precision)), episodes), model.action_space
    assert_allclose(found, simulated, atol=1e-4 if precision == "float32" else 1e-9)
    if space.dtype.kind == "f":
        assert (np.abs(found - expected) <= TOLERANCES[precision] * (space.high - space.low)).all()
    else:  # Rounding may decide a near tie otherwise.
        assert np.mean(found != expected) <= 0.02 * (precision == "int16")


@pytest.mark.parametrize("precision", ["float32", "int16"])
@pytest.mark.parametrize("case", CASES)
def test_each_space_and_kind_of_memory(case, precision, tmp_path):
    observations, actions, options = CASES[case]
    model = random_model(Sampler(observations, actions), **options)
    assert_acts_as_predict(model, sampled(observations), precision, tmp_path)


@pytest.mark.parametrize("precision", TYPES)
@pytest.mark.parametrize("widths", [(), (66, 35)], ids=["linear", "layers"])
def test_full_layers_are_matrices(widths, precision, tmp_path):
    space = Box(-2, 2, (21,))
    model = layered_model(Sampler(space, Box(-1, 3, (7,))), widths)
    assert_acts_as_predict(model, sampled(space), precision, tmp_path)
    program = c_program(model, precision)
    shapes = [table.shape for name, table in program.tables.items() if name.startswith("matrix")]
    assert shapes == ([(66, 21), (35, 66), (7, 35)] if widths else [(7, 21)])
    assert program.n_multiplications == model.champion.n_connections - sum(widths) - 7


@pytest.mark.parametrize(("width", "index"), [(20, "uint8_t"), (300, "uint16_t")])
def test_a_sparse_network_has_indices_as_narrow_as_they_can_be(width, index, tmp_path):
    model = layered_model(Sampler(VECTOR, TORQUES), (width,), kept=0.4)
    assert_acts_as_predict(model, sampled(VECTOR), "int16", tmp_path)
    assert f"const {index} policy_sources" in (tmp_path / "policy.c").read_text()


@pytest.mark.parametrize("precision", TYPES)
def test_clipped_inputs_far_from_zero_and_of_very_different_sizes(precision, tmp_path):
    space = Box(np.float32([300, -1e-6, -1e7]), np.float32([300.5, 1e-6, 1e7]))
    model, low, width = (
        layered_model(Sampler(space, TORQUES), (5,)),
        space.low,
        np.float64(space.high - space.low),
    )
    bounds = np.float32(low + np.outer([0.2, 0.7], width))
    scaling = {"input_offset": low + width / 3, "input_scale": 4 / width, "input_bounds": bounds}
    model.set_parameters({"policy": scaling}, exact_match=False)
    assert_acts_as_predict(model, sampled(space), precision, tmp_path)


def test_int16_has_room_for_what_training_saw_far_beyond_the_champions_scaling(tmp_path):
    space = Box(-40, 40, (3,))
    model = layered_model(Sampler(space, TORQUES), (), gain=0.01, learning="none")
    parameters = model.get_parameters()
    model.learn(200).set_parameters(parameters)
    assert_acts_as_predict(model, sampled(space), "int16", tmp_path)


def test_a_discrete_value_past_the_type_is_counted_from_its_offset_and_a_wrong_one_refused(tmp_path):
    space = Tuple([VECTOR, Discrete(3, start=100_000)])
    model = random_model(Sampler(space, TORQUES))
    assert_acts_as_predict(model, sampled(space), "int16", tmp_path)
    for precision, bad in (("int16", ([0, 0, 0], -1e9)), ("float32", ([0, np.inf, 0], 100_000))):
        with pytest.raises(subprocess.CalledProcessError, match="status 7"):
            run_c(model, [[bad]], precision, tmp_path)


@pytest.mark.parametrize("gain", [1, 1e9])
def test_int16_saturates_on_the_worst_inputs(gain, tmp_path):
    space = Box(-2, 2, (40,))
    model = layered_model(Sampler(space, TORQUES), (9,), gain)
    signs = np.sign(c_program(model, "int16").numbers.weights[:9, :40])
    episodes = [[*(1e30 * signs), *(-1e30 * signs)]]
    expected = played(Simulation(c_program(model, "int16")), episodes)  # In 64 bits.
    assert_allclose(run_c(model, episodes, "int16", tmp_path, least=-32768), expected, atol=5e-3)


def test_int16_cells_and_changes_saturate(tmp_path):
    model = random_model(Sampler(VECTOR, TORQUES), recurrent=True, cells=CELLS, memory_cells=8, changes=80)
    episodes = [[*np.full((600, 3), 1e9), *np.random.default_rng(0).choice([-1e9, 1e9], (30, 3))]]
    expected = played(Simulation(c_program(model, "int16")), episodes)
    assert_allclose(run_c(model, episodes, "int16", tmp_path), expected, atol=1e-9)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 300), st.integers(1, 40), st.floats(-12, 12), st.booleans())
def test_no_inputs_can_overflow_an_int16_sum(n_inputs, width, exponent, is_discrete):
    env = Sampler(Box(-1, 1, (n_inputs,)), Discrete(3) if is_discrete else TORQUES)
    numbers = c_program(layered_model(env, (width,), 10**exponent), "int16").numbers
    sizes = np.abs(np.column_stack([numbers.weights, numbers.biases]))
    assert sizes.max() < 2**15
    assert (sizes[:, :n_inputs].sum(1) * 2**15 + sizes[:, n_inputs:].sum(1) * 2**13).max() < 2**31


@pytest.mark.parametrize(
    ("precision", "barred"), [("float32", r"double|\d\.\d+\b(?!e)"), ("int16", r"double|float|\d\.\d")]
)
def test_the_narrow_precisions_use_no_wider_numbers_and_no_library(precision, barred, tmp_path):
    model = random_model(Sampler(VECTOR, TORQUES), recurrent=True, cells=CELLS, memory_cells=8, changes=80)
    model.export(tmp_path / "policy.c", precision)
    code = subprocess.check_output(["gcc", "-E", "-P", "-ffreestanding", "policy.c"], cwd=tmp_path, text=True)
    assert not re.search(barred, code[code.index("enum {") :])
    link = "gcc -shared -fPIC -nostdlib -fno-stack-protector -Wl,--no-undefined policy.c"
    subprocess.run(link.split(), cwd=tmp_path, check=True)


def test_a_recurrent_policy_that_uses_no_memory_has_no_state():
    model = layered_model(Sampler(VECTOR, TORQUES), (3,), recurrent=True, memory_cells=0)
    assert set(c_program(model, "float32").state) == {"previous", "flags"}
    parameters = model.get_parameters()
    parameters["policy"]["links"][np.isin(parameters["policy"]["links"][:, 0], (3, 4, 5)), 3] = 0
    model.set_parameters(parameters)
    assert not c_program(model, "float32").state


def test_a_number_too_large_for_float32_is_refused(tmp_path):
    with pytest.raises(ValueError, match="too large for float32"):
        layered_model(Sampler(VECTOR, TORQUES), (), gain=1e50).export(tmp_path / "policy.c", "float32")
