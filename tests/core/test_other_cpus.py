"""The code that is written in LLVM's own terms assumes no CPU."""

import os
import subprocess
import sys

_PROGRAM = """
import numba, numpy as np
from llvmlite import binding
from neat_rl_agent.kernels.product import product
from neat_rl_agent.kernels.rows import lane_roots, lane_sum, lanes_at, set_lanes, transpose_block, where_above

plain = numba.njit(_nrt=False)  # The reference counting of Numba itself is compiled for the host.
multiply = plain(product.py_func)

@plain
def everything(left, right, result, turned):
    multiply(left, right, result, (10, 64, 64), np.bool_(0))
    transpose_block(result, turned, 0, 0)
    row = lanes_at(result, 0, 0)
    set_lanes(result, 0, 0, where_above(row, 0, lane_roots(row) * 2 + 1, row / 4 - 1))
    return lane_sum(lanes_at(result, 0, 0))

left, right = np.random.default_rng(0).normal(size=(2, 64, 64)).astype("f")
result, turned, wanted = np.zeros((10, 64), "f"), np.zeros((8, 8), "f"), left[:10] @ right
total = everything(left[:10], right, result, turned)
np.testing.assert_allclose(turned, wanted[:8, :8].T, atol=1e-4)
row = wanted[0, :16]
row[:] = np.where(row > 0, abs(row) ** 0.5 * 2 + 1, row / 4 - 1)
np.testing.assert_allclose([total, *result.flat], [row.sum(), *wanted.flat], atol=1e-3)

module = binding.parse_assembly(everything.inspect_llvm(everything.signatures[0]))
binding.initialize_all_targets()
binding.initialize_all_asmprinters()
machine = binding.Target.from_triple("arm64-apple-darwin").create_target_machine()
module.triple, module.data_layout = machine.triple, str(machine.target_data)
print(machine.emit_assembly(module))
"""


def test_the_vector_code_is_right_on_a_generic_cpu_and_compiles_for_arm():
    generic = os.environ | {"NUMBA_CPU_NAME": "generic"}
    assembly = subprocess.check_output([sys.executable, "-c", _PROGRAM], env=generic, text=True)
    assert "fmla.4s" in assembly  # NEON's fused multiply and add.
