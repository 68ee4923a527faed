"""The code that is written in LLVM's own terms assumes no CPU."""

import os
import subprocess
import sys

_PROGRAM = """
import numba, numpy as np
from llvmlite import binding
from neat_rl_agent.network.product import product
from neat_rl_agent.network.rows import row_of, row_sum, set_row, transpose_block, where_above

plain = numba.njit(_nrt=False)  # The reference counting of Numba itself is compiled for the host.
multiply = plain(product.py_func)

@plain
def everything(left, right, result, turned):
    multiply(left, right, result)
    transpose_block(result, turned, 0, 0)
    row = row_of(result, 0)
    set_row(result, 0, where_above(row, 0, row * 2 + 1, row / 4 - 1))
    return row_sum(row_of(result, 0))

left, right = np.random.default_rng(0).normal(size=(2, 64, 64)).astype("f")
result, turned, wanted = np.zeros((10, 64), "f"), np.zeros((8, 8), "f"), left[:10] @ right
total = everything(left[:10], right, result, turned)
np.testing.assert_allclose(turned, wanted[:8, :8].T, atol=1e-4)
wanted[0] = np.where(wanted[0] > 0, wanted[0] * 2 + 1, wanted[0] / 4 - 1)
np.testing.assert_allclose([total, *result.flat], [wanted[0].sum(), *wanted.flat], atol=1e-3)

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
