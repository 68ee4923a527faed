"""DoublePole-v0 and DoublePoleNoVelocity-v0: the classic neuroevolution benchmark."""

from math import cos, isnan, radians, sin
from typing import Any

import gymnasium
import numpy as np
from gymnasium import spaces

from neat_rl_envs._checks import known_render_mode, number

GRAVITY = -9.8
CART_MASS = 1.0
LONG_MASS, LONG_HALF_LENGTH = 0.1, 0.5
SHORT_MASS, SHORT_HALF_LENGTH = 0.01, 0.05
HINGE_FRICTION = 2e-6
MAX_FORCE = 10.0
TIME_STEP = 0.01
TRACK_LIMIT = 2.4
ANGLE_LIMIT = radians(36)

LONG_MOMENT = LONG_MASS * LONG_HALF_LENGTH
SHORT_MOMENT = SHORT_MASS * SHORT_HALF_LENGTH

# The cart's position and the two angles, then their three velocities.
State = tuple[float, float, float, float, float, float]


class DoublePoleEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """Balance two poles of different lengths on one cart.

    The cart weighs 1 kg. The poles weigh 0.1 and 0.01 kg, and have half-lengths of 0.5 and 0.05 m. Published
    figures often start from 1 degree or, without velocities, use Gruau's damping fitness, which is not here.

    Action: one number from -1 to 1, the force as a share of 10 N, held for 0.02 s.

    Observation: cart position / 4.8 and the two angles / 0.52, then their velocities / 2.

    Reward: 1 for each step survived. The episode ends when the cart is 2.4 m from the centre or a pole
    leans 36 degrees. Every episode starts from the same state.

    :param velocities: Whether the observation includes the velocities. Without them a policy needs memory.
    :param start_angle: The long pole's lean at the start, in degrees.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 50}  # noqa: RUF012
    action_names = ("force",)

    def __init__(
        self, velocities: bool = True, start_angle: float = 4.0, render_mode: str | None = None
    ) -> None:
        self.velocities = velocities
        self.start_angle = number("start_angle", start_angle, -36, 36)
        self.render_mode = known_render_mode(render_mode, self.metadata["render_modes"])
        names = ("cart position", "long angle", "short angle", "cart speed", "long spin", "short spin")
        self.observation_names = names if velocities else names[:3]
        bound = np.array([1, 5, 5, 100, 100, 100][: len(self.observation_names)], np.float32)
        self.observation_space = spaces.Box(-bound, bound)
        self.action_space = spaces.Box(-1, 1, (1,), np.float32)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        self.state: State = (0.0, radians(self.start_angle), 0.0, 0.0, 0.0, 0.0)
        return self._observe(), {}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        push = float(action[0])
        if isnan(push):
            raise ValueError("the action is NaN")
        force = MAX_FORCE * min(max(push, -1.0), 1.0)
        self.state = x, long, short, _, _, _ = _runge_kutta(_runge_kutta(self.state, force), force)
        failed = abs(x) > TRACK_LIMIT or abs(long) > ANGLE_LIMIT or abs(short) > ANGLE_LIMIT
        return self._observe(), 0.0 if failed else 1.0, failed, False, {}

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from PIL import Image, ImageDraw

        pixels_per_metre, track = 112, 176
        image = Image.new("RGB", (608, 224), "white")
        draw = ImageDraw.Draw(image)
        middle, reach = image.width / 2, TRACK_LIMIT * pixels_per_metre
        cart = middle + self.state[0] * pixels_per_metre
        draw.line((middle - reach, track + 10, middle + reach, track + 10), "grey", 2)
        draw.rectangle((cart - 28, track, cart + 28, track + 20), "black")
        poles = (-12, LONG_HALF_LENGTH, "#0072b2"), (12, SHORT_HALF_LENGTH, "#d55e00")
        for angle, (offset, half_length, colour) in zip(self.state[1:3], poles, strict=True):
            foot, length = cart + offset, 2 * half_length * pixels_per_metre
            draw.line((foot, track, foot + length * sin(angle), track - length * cos(angle)), colour, 5)
        return np.array(image)

    def _observe(self) -> np.ndarray:
        x, long, short, speed, long_spin, short_spin = self.state
        seen = (x / 4.8, long / 0.52, short / 0.52, speed / 2, long_spin / 2, short_spin / 2)
        return np.array(seen if self.velocities else seen[:3], np.float32)


def _accelerations(force: float, a: float, b: float, wa: float, wb: float) -> tuple[float, float, float]:
    """Of the cart, the long pole (angle a, spin wa) and the short pole (angle b, spin wb)."""
    sin_a, cos_a, sin_b, cos_b = sin(a), cos(a), sin(b), cos(b)
    pull_a = HINGE_FRICTION * wa / LONG_MOMENT + GRAVITY * sin_a
    pull_b = HINGE_FRICTION * wb / SHORT_MOMENT + GRAVITY * sin_b
    force += LONG_MOMENT * wa * wa * sin_a + 0.75 * LONG_MASS * cos_a * pull_a
    force += SHORT_MOMENT * wb * wb * sin_b + 0.75 * SHORT_MASS * cos_b * pull_b
    mass = CART_MASS + LONG_MASS * (1 - 0.75 * cos_a * cos_a) + SHORT_MASS * (1 - 0.75 * cos_b * cos_b)
    cart = force / mass
    return (
        cart,
        -0.75 * (cart * cos_a + pull_a) / LONG_HALF_LENGTH,
        -0.75 * (cart * cos_b + pull_b) / SHORT_HALF_LENGTH,
    )


def _runge_kutta(state: State, force: float) -> State:
    """One fourth-order step, written out in scalars: arrays of six are ten times slower."""
    x, a, b, v, wa, wb = state
    whole, half, sixth = TIME_STEP, TIME_STEP / 2, TIME_STEP / 6
    x1, a1, b1 = _accelerations(force, a, b, wa, wb)
    wa2, wb2 = wa + half * a1, wb + half * b1
    x2, a2, b2 = _accelerations(force, a + half * wa, b + half * wb, wa2, wb2)
    wa3, wb3 = wa + half * a2, wb + half * b2
    x3, a3, b3 = _accelerations(force, a + half * wa2, b + half * wb2, wa3, wb3)
    wa4, wb4 = wa + whole * a3, wb + whole * b3
    x4, a4, b4 = _accelerations(force, a + whole * wa3, b + whole * wb3, wa4, wb4)
    return (
        x + whole * (v + sixth * (x1 + x2 + x3)),
        a + sixth * (wa + 2 * (wa2 + wa3) + wa4),
        b + sixth * (wb + 2 * (wb2 + wb3) + wb4),
        v + sixth * (x1 + 2 * (x2 + x3) + x4),
        wa + sixth * (a1 + 2 * (a2 + a3) + a4),
        wb + sixth * (b1 + 2 * (b2 + b3) + b4),
    )
