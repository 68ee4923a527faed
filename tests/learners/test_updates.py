"""Each learner's losses in plain torch, against the gradients that its kernels derive by hand."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from core.reference import random_scaling
from learners.oracles import forward, gradient, leaf, random_network
from neat_rl_agent.kernels.dense import LEAKY_RELU, MOMENTUM, NORMALISED, TANH
from neat_rl_agent.learners.actor_critic import sparse
from neat_rl_agent.learners.actor_critic import update as actor_critic
from neat_rl_agent.learners.actor_critic.categorical import BINS
from neat_rl_agent.learners.batches import Batch, Experience
from neat_rl_agent.learners.novelty import Novelty, add_novelty
from neat_rl_agent.learners.q_learning import update as q_learning
from neat_rl_agent.policy.acting import sample_action

f32 = np.float32
SIZE, GAMMA, NOISE = 64, 0.9, 0.6
PHIS = pytest.mark.parametrize(("phi", "n_steps"), [(0.0, 1), (1.0, 1), (0.4, 3), (0.05, 3)])


class Sample:
    """A batch from a ring of two episodes: rows 2-7 end in a terminal state, and 8, 9, 0, 1 are cut short."""

    def __init__(self, actions, n_steps, rng):
        remaining, terminal = np.array([1, 0, 5, 4, 3, 2, 1, 0, 3, 2], np.int32), np.arange(10) == 7
        inputs, rewards = rng.normal(0, 1, (10, 3)).astype(f32), rng.normal(0, 1, 10)
        scaling = random_scaling(3, rng)
        columns = inputs, actions.astype(f32), rewards, remaining, terminal
        self.experience = Experience(*columns, scaling.offset, scaling.scale, np.inf, 1.0, GAMMA, n_steps)
        self.draws = rng.integers(10, size=(1, SIZE))

        rows = self.draws[0] + (remaining[self.draws[0]] == 0)
        steps = np.minimum(n_steps, remaining[rows])
        ends = (rows + steps) % 10
        self.states, self.successors = (torch.tensor(scaling.apply(inputs[each])) for each in (rows, ends))
        self.actions, self.discounts = (
            torch.tensor(actions[rows]),
            torch.tensor(GAMMA**steps * ~terminal[ends]),
        )
        self.returns = torch.tensor(sum((n < steps) * GAMMA**n * rewards[(rows + n) % 10] for n in range(3)))


def spent(phi):
    """So small a φ is spent fivefold, on the first update of five."""
    return 0.25 if phi == 0.05 else phi


def check_descent(network, loss, parameters, tolerance=2e-3):
    """After one step, Adam's first moment is a tenth of the gradient."""
    expected = gradient(loss, parameters)
    assert np.abs(expected).max() > 0.01
    assert_allclose(10 * network.state[MOMENTUM], expected, atol=tolerance * np.abs(expected).max())


@PHIS
@pytest.mark.parametrize(("branches", "activation"), [([3], TANH), ([2, 3], LEAKY_RELU)])
def test_the_q_network_learns_by_equation_4_6(branches, activation, phi, n_steps):
    rng, gap, scale = np.random.default_rng(0), 0.3, 0.7
    sample = Sample(rng.integers(branches, size=(10, len(branches))), n_steps, rng)
    network = random_network(activation, 3, (48, 32), 1 + sum(branches), rng)
    online, target = leaf(network.state[0]), leaf(network.state[1])
    work = q_learning.Work.create(network, SIZE)
    hyper = q_learning.Hyperparameters(phi, 1e-3, 0.25, gap, 9.0, scale, 1.0)
    no_masks = np.empty((0, 0), bool)
    error = q_learning.train(
        network.state, 0, np.array(branches), no_masks, sample.experience, sample.draws, hyper, work
    )

    def value(parameters, states, actions=None, chooser=online):
        """By default, of the actions that `chooser` prefers."""
        outputs = forward(network, parameters, states)
        if actions is None:
            options = forward(network, chooser, states)[:, 1 : 1 + sum(branches)].split(branches, 1)
            actions = torch.stack([each.argmax(1) for each in options], 1)
        chosen = zip(outputs[:, 1 : 1 + sum(branches)].split(branches, 1), actions.T, strict=True)
        return outputs[:, 0] + sum(each[range(SIZE), action] - each.mean(1) for each, action in chosen)

    now, later = value(online, sample.states, sample.actions), value(online, sample.successors)
    shortfall = value(online, sample.states) - now
    delta = (
        scale * sample.returns
        + sample.discounts * value(target, sample.successors, chooser=online if phi else target)
        - gap * shortfall
        - now
    ).detach()
    assert delta.abs().min() < 1 < delta.abs().max()
    assert error == pytest.approx(delta.abs().mean().item(), rel=1e-3)
    check_descent(
        network, -(delta.clip(-1, 1) * (now - spent(phi) * sample.discounts * later)).mean(), online
    )


def test_a_cautious_q_network_measures_from_its_best_action_and_is_held_to_the_data():
    rng, anchor, sharpness = np.random.default_rng(0), 0.4, 3.0
    sample, network = Sample(rng.integers(3, size=(10, 1)), 1, rng), random_network(TANH, 3, (32,), 4, rng)
    online, target = leaf(network.state[0]), leaf(network.state[1])
    hyper = q_learning.Hyperparameters(0.0, 1e-3, 0.25, 0.0, 9.0, 1.0, 99.0, 1.0, anchor, sharpness)
    fixed = np.array([3]), np.empty((0, 0), bool), sample.experience, sample.draws, hyper
    q_learning.train(network.state, 0, *fixed, q_learning.Work.create(network, SIZE))

    outputs, taken = forward(network, online, sample.states), sample.actions[:, 0]
    advantages = outputs[:, 1:4]
    now = outputs[:, 0] + advantages[range(SIZE), taken] - advantages.max(1).values
    wanted = sample.returns + sample.discounts * forward(network, target, sample.successors)[:, 0].detach()
    cloning = torch.nn.functional.cross_entropy(sharpness * advantages, taken) / sharpness
    check_descent(network, ((wanted - now) ** 2).mean() / 2 + anchor * cloning, online)


def policy(actor, parameters, states):
    """The actions for a fixed noise, and their log densities."""
    means, spreads = forward(actor, parameters, states)[:, :4].split(2, 1)
    log_sigmas = -2 + 2.5 * spreads.tanh()
    actions = (means + log_sigmas.exp() * NOISE).tanh()
    return actions, (-(NOISE**2) / 2 - log_sigmas - (1 - actions**2).log()).sum(1)


def logits(critic, parameters, states, actions):
    control_cost = (actions**2 - 1 / 3).sum(1, keepdim=True)
    return forward(critic, parameters, torch.cat([states, actions, control_cost], 1))


def mean_bin(chances):
    return chances @ torch.arange(BINS).double()


def one_update(phi, n_steps, critic_rate, anchor=0.0, n_critics=2):
    rng = np.random.default_rng(0)
    sample, actor = (
        Sample(rng.uniform(-1, 1, (10, 2)), n_steps, rng),
        random_network(TANH, 3, (32, 32), 4, rng),
    )
    critics = [random_network(NORMALISED, 6, (48, 32), BINS, rng) for _ in range(n_critics)]
    actor.layers(0)[-1][:] *= 0.3
    before = [[leaf(row) for row in network.state[:2]] for network in (actor, *critics)]
    work = actor_critic.Work.create(actor, critics, 2, SIZE)
    work.noise[:] = NOISE  # So that it does not matter which stretch a batch takes.
    rates = {
        "critic_rate": critic_rate,
        "actor_rate": 1e-3,
        "temperature_rate": 0.01,
        "tau": 0.1,
        "averaging": 0.1,
    }
    hyper = actor_critic.Hyperparameters(
        phi,
        **rates,
        target_entropy=-0.5,
        pessimism=0.5,
        norm_cap=9.0,
        lowest=-4.0,
        spacing=0.25,
        anchor=anchor,
    )
    states, novelty = (critics[0].state, critics[-1].state), Novelty.create(0.0, sample.experience, SIZE, rng)
    _, temperature = actor_critic.train(
        states, actor.state, 0.1, 0, None, sample.experience, sample.draws, hyper, novelty, work
    )
    return sample, actor, critics, before, temperature


@PHIS
@pytest.mark.parametrize("n_critics", [1, 2])
def test_the_critics_learn_the_projected_distribution_by_equation_4_6(n_critics, phi, n_steps):
    sample, actor, critics, (old_actor, *old_critics), _ = one_update(phi, n_steps, 1e-3, n_critics=n_critics)
    next_actions = policy(actor, old_actor[0], sample.successors)[0].detach()
    one, other = (
        logits(critics[0], old[1], sample.successors, next_actions).softmax(1)
        for old in (old_critics[0], old_critics[-1])
    )
    share = torch.where(mean_bin(one) < mean_bin(other), 0.75, 0.25)[:, None]
    values = -4.0 + 0.25 * torch.arange(BINS)
    moved = (sample.returns[:, None] + sample.discounts[:, None] * values).clip(values[0], values[-1])
    nearness = (1 - (moved[:, :, None] - values).abs() / 0.25).clip(min=0)
    targets = torch.einsum("ri,rij->rj", share * one + (1 - share) * other, nearness).detach()

    for critic, (online, _) in zip(critics, old_critics, strict=True):
        now = logits(critic, online, sample.states, sample.actions)
        later = logits(critic, online, sample.successors, next_actions)
        errors = (now.softmax(1) - targets).detach()
        residual = -spent(phi) * (sample.discounts * (errors * later).sum(1)).mean()
        check_descent(critic, torch.nn.functional.cross_entropy(now, targets) + residual, online, 5e-3)


@pytest.mark.parametrize("n_critics", [1, 2])
def test_the_actor_descends_the_soft_loss_and_the_temperature_follows_its_entropy(n_critics):
    sample, actor, critics, ((online, _), *_), temperature = one_update(0.0, 1, 0.0, n_critics=n_critics)
    actions, densities = policy(actor, online, sample.states)
    values = [mean_bin(logits(each, each.state[0], sample.states, actions).softmax(1)) for each in critics]
    check_descent(actor, (0.1 * densities - sum(values) / n_critics).mean(), online, 0.03)
    entropy = np.log(2 * np.pi * np.e) / 2 - (densities.detach() / 2 + NOISE**2 / 2).mean()
    assert temperature == pytest.approx(0.1 * (1 + 0.01 * (-0.5 - entropy.item())), rel=1e-4)


def test_an_anchor_pulls_the_actor_to_the_data_so_many_times_as_hard_as_the_critics_pull():
    sample, actor, critics, ((online, _), *_), _ = one_update(0.0, 1, 0.0, anchor=2.0)
    outputs = forward(actor, online, sample.states)[:, :4]
    means, spreads = outputs.split(2, 1)
    log_sigmas = -2 + 2.5 * spreads.tanh()
    actions = (means + log_sigmas.exp() * NOISE).tanh()
    values = [mean_bin(logits(each, each.state[0], sample.states, actions).softmax(1)) for each in critics]
    soft_loss = 0.1 * (-log_sigmas - (1 - actions**2).log()).sum(1) - sum(values) / 2
    (pull,) = torch.autograd.grad(soft_loss.sum(), outputs, retain_graph=True)
    misses = (means.tanh() - sample.actions).detach()
    spread_misses = 0.1 * (spreads.tanh().detach() - (misses.square().mean().log() / 2 + 2) / 2.5)
    slopes = pull * misses.norm() / (2 * pull.norm()) + torch.cat([misses, spread_misses], 1)
    check_descent(actor, (slopes * outputs).sum() / SIZE, online, 0.03)


def test_exploring_actions_are_those_of_the_policy_that_is_trained():
    rng = np.random.default_rng(0)
    actor, states, actions = (
        random_network(TANH, 3, (32,), 4, rng),
        rng.normal(size=(3, 3)),
        np.full((3, 2), NOISE),
    )
    for row, outputs in enumerate(forward(actor, actor.state[0], states).numpy()):
        sample_action(outputs[:4], actions, row, 0)
    assert_allclose(actions, policy(actor, actor.state[0], states)[0], atol=1e-9)


def test_the_bonus_for_novelty_follows_the_distance_to_the_nearest_landmark_and_sums_to_zero():
    rng, batch = np.random.default_rng(0), Batch.create(SIZE)
    novelty = Novelty.create(0.5, Sample(np.zeros((10, 1)), 1, rng).experience, SIZE, rng)
    successors = rng.normal(0, 2, (SIZE, 6)).astype(f32)  # The states are followed by actions.
    add_novelty(batch, successors, novelty)
    distances = cdist(successors[:, :3], novelty.landmarks[:3].T).min(1)
    assert_allclose(batch.returns, 0.5 * (distances / distances.mean() - 1), atol=1e-4)


def test_a_sparse_actor_climbs_its_critic_but_is_not_pushed_further_beyond_a_bound():
    rng = np.random.default_rng(0)
    sample, critic = (
        Sample(rng.uniform(-1, 1, (10, 2)), 1, rng),
        random_network(NORMALISED, 6, (32,), BINS, rng),
    )
    # One hidden node reads inputs 0 and 2. The outputs read input 1 or the bias, and that node.
    weights = leaf(f32([0.7, -0.4, 0.9, 0.5, 0.1, -0.6]))
    actor = sparse.SparseActor.create(
        np.array([0, 2, 4, 6]), np.array([0, 2, 1, 4, 3, 4]), 1, weights.detach()
    )
    work = actor_critic.Work.create(random_network(TANH, 3, (32,), 4, rng), [critic], 2, SIZE)
    hyper = actor_critic.Hyperparameters(0.0, 0.0, 1e-3, 0.0, 0.0, 0.0, 0.1, 0.1, 9.0, -4.0, 0.25)
    sparse.train_sparse((critic.state, critic.state), actor, 0, sample.experience, sample.draws, hyper, work)

    x = sample.states
    hidden = (weights[0] * x[:, 0] + weights[1] * x[:, 2]).tanh()
    outputs = torch.stack([weights[2] * x[:, 1] + weights[3] * hidden, weights[4] + weights[5] * hidden], 1)
    actions = outputs.detach().clip(-1, 1).requires_grad_()
    value = mean_bin(logits(critic, critic.state[0], x, actions).softmax(1)).mean()
    slopes, beyond = torch.autograd.grad(value, actions)[0], outputs.abs() > 1
    assert 0 < beyond.sum() < beyond.numel()
    passed = torch.where(beyond, 0.3 * (slopes * outputs < 0), 1.0)
    check_descent(actor, -(slopes * passed * outputs).sum(), weights, 0.03)
