"""SBX's SAC with RL Zoo's settings, less those that only SB3's takes. The class's name finds them."""

import tempfile
from types import SimpleNamespace
from typing import Any

import jax
import sbx

# JAX compiles again for each new model. With a cache, only the warm-up run pays for that.
_CACHE = tempfile.TemporaryDirectory()
jax.config.update("jax_compilation_cache_dir", _CACHE.name)
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


class SAC(sbx.SAC):
    def __init__(self, policy: str, env: Any, policy_kwargs: dict[str, Any] | None = None, **settings: Any):
        shared = {name: value for name, value in settings.items() if "sde" not in name}
        layers = {name: value for name, value in (policy_kwargs or {}).items() if name == "net_arch"}
        super().__init__(policy, env, policy_kwargs=layers, **shared)

    @property
    def champion(self) -> SimpleNamespace:
        weights = sum(array.size for array in jax.tree.leaves(self.policy.actor_state.params))
        return SimpleNamespace(n_connections=weights, n_hidden=sum(self.policy.net_arch_pi))
