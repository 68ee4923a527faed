import gymnasium as gym
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm, solve_discrete_are

import neat_rl_envs

MASSES, HALF_LENGTHS = np.array([0.1, 0.01]), np.array([0.5, 0.05])
SCALES = np.array([4.8, 0.52, 0.52, 2, 2, 2])


def lagrangian_motion(_, state, force):
    """Two uniform rods hinged on a cart, from the mass matrix and not from the environment's closed form."""
    angles, spins, moments = state[1:3], state[4:], MASSES * HALF_LENGTHS
    inertia = np.diag([1 + MASSES.sum(), *(4 / 3 * moments * HALF_LENGTHS)])
    inertia[0, 1:] = inertia[1:, 0] = moments * np.cos(angles)
    forces = [force + moments @ (spins**2 * np.sin(angles)), *(9.8 * moments * np.sin(angles) - 2e-6 * spins)]
    return np.concatenate([state[3:], np.linalg.solve(inertia, forces)])


def test_motion_agrees_with_lagrangian_mechanics():
    env = gym.make("DoublePole-v0")
    state = env.reset()[0] * SCALES
    assert state == pytest.approx([0, np.radians(4), 0, 0, 0, 0])
    for push in (0.3, -0.5, 7.0, -1.0, 0.1, 0.0):
        force = 10 * np.clip(push, -1, 1)
        state = solve_ivp(lagrangian_motion, (0, 0.02), state, args=(force,), rtol=1e-10, atol=1e-12).y[:, -1]
        assert env.step(np.array([push], np.float32))[0] * SCALES == pytest.approx(state, abs=1e-4)


def test_a_linear_quadratic_regulator_balances_it():
    jacobian = np.zeros((7, 7))
    jacobian[:6] = np.transpose(
        [lagrangian_motion(0, nudge[:6], nudge[6]) / 1e-6 for nudge in np.eye(7) * 1e-6]
    )
    a, b = np.hsplit(expm(jacobian * 0.02)[:6], [6])
    cost = solve_discrete_are(a, b, np.eye(6), np.eye(1))
    gain = np.linalg.solve(1 + b.T @ cost @ b, b.T @ cost @ a)
    env = gym.make("DoublePole-v0")
    observation, _ = env.reset()
    for _ in range(2000):
        observation, reward, fell, _, _ = env.step(-gain @ (observation * SCALES) / 10)
        assert (reward, fell) == (1, False)
    assert np.abs(observation).max() < 1e-3


def test_left_alone_it_falls_at_36_degrees_and_can_hide_its_velocities():
    full, partial = neat_rl_envs.DoublePoleEnv(), gym.make("DoublePoleNoVelocity-v0")
    full.reset(), partial.reset()
    leans, fell = [], False
    while not fell:
        observation, reward, fell, _, _ = full.step(np.zeros(1))
        np.testing.assert_array_equal(partial.step(np.zeros(1))[0], observation[:3])
        leans.append(np.degrees(np.abs(observation[1:3]).max() * 0.52))
    assert leans[-2] <= 36 < leans[-1]
    assert reward == 0
