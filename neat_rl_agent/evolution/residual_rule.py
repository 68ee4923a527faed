"""The residual algorithm, equations 4.1 to 4.6."""

from neat_rl_agent.kernels.compiled import kernel


@kernel
def residual_errors(
    reward: float, discount: float, value: float, next_value: float, phi: float, limit: float
) -> tuple[float, float, float]:
    """δ, and the errors to back-propagate from V(x_t) and from V(x_t+1).

    Equation 4.6 expands to Δw = α δ (∇V(x_t) - φ γ ∇V(x_t+1)), so descending these two errors is
    that update. `discount` is γ, or 0 at the end of an episode. The errors use δ clipped to `limit`.
    """
    delta = reward + discount * next_value - value  # 4.1
    clipped = min(limit, max(-limit, delta))
    return delta, -clipped, phi * discount * clipped
