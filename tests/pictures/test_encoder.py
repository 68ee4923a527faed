"""The encoder's kernels against torch, and the shapes that pictures give it."""

import numpy as np
import pytest
import torch
from gymnasium.spaces import Box, MultiBinary
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from torch.nn import functional

from neat_rl_agent.kernels.dense import PARAMETERS
from neat_rl_agent.learners.pictures.torch_pass import TorchPass
from neat_rl_agent.learners.pictures.trained_encoder import TrainedEncoder
from neat_rl_agent.policy.encoder import Architecture
from neat_rl_agent.policy.encoding import EncoderPass
from neat_rl_agent.policy.pictures import Frames, Picture
from neat_rl_agent.spaces.pictures import PictureField, is_picture

BATCH = 16


def encoder_for(space, values):
    picture = PictureField((), space).picture
    frames = Frames.of(picture, picture.planes(values))
    return TrainedEncoder.create(picture, frames.planes[frames.places], np.random.default_rng(0)), frames


def plain_features(encoder, weights, pictures):
    """From pictures with their channels last."""
    architecture = encoder.architecture
    if architecture.n_codes:
        codes = (pictures.long() - architecture.lowest).clamp(0, architecture.n_codes)
        values = functional.one_hot(codes, architecture.n_codes + 1)[..., 1:].flatten(3).double()
    else:
        values = (pictures.double() - torch.tensor(encoder.units[0])) * torch.tensor(encoder.units[1])
    for index, layer in enumerate(architecture.convolutions):
        windows = values.unfold(1, layer.height, layer.down).unfold(2, layer.width, layer.across)
        windows = windows.permute(0, 1, 2, 4, 5, 3) if index else windows
        values = functional.leaky_relu(windows.flatten(3) @ weights[index][:-1] + weights[index][-1], 0.1)
    return functional.leaky_relu(values.flatten(1) @ weights[-1][:-1] + weights[-1][-1], 0.1)


@pytest.mark.parametrize(
    ("shape", "top", "device"),
    [((10, 7, 3), 2, None), ((30, 17, 2), 5, None), ((45, 64, 3), 256, None), ((45, 64, 3), 256, "cpu")],
)
def test_features_and_gradients_are_those_of_plain_torch(shape, top, device):
    rng = np.random.default_rng(0)
    values = rng.integers(top, size=(BATCH, *shape), dtype=np.uint8)
    trained, frames = encoder_for(Box(0, top - 1, shape, np.uint8), values)
    values[0, 0, 0] = frames.planes[: shape[2], 0] = 255  # Past the last code, where there are codes.
    for matrix in trained.weights(PARAMETERS):
        matrix[:] = 0.5 * matrix + rng.normal(0, 0.005, matrix.shape)
    encoder, errors = trained.frozen(PARAMETERS), rng.normal(size=(BATCH, 128)).astype(np.float32)
    weights = [torch.tensor(each, dtype=torch.float64, requires_grad=True) for each in encoder.weights]
    expected = plain_features(encoder, weights, torch.tensor(values))
    expected.backward(torch.tensor(errors))

    work = TorchPass(encoder, device) if device else EncoderPass(encoder, BATCH)
    gradients = [np.full_like(matrix, np.nan) for matrix in encoder.weights]
    assert_allclose(work.forward(encoder.weights, frames.planes, frames.places), expected.detach(), atol=1e-4)
    work.backward(encoder.weights, errors, gradients)
    for gradient, matrix in zip(gradients, weights, strict=True):
        assert_allclose(gradient, matrix.grad, atol=1e-3)


@given(st.integers(1, 500), st.integers(1, 500))
def test_every_pixel_is_seen_and_the_last_layer_stays_small(height, width):
    architecture = Architecture.of(Picture(1, height, width, 3, "uint8", 0, 255))
    for layer, reads, gives in zip(
        architecture.convolutions, architecture.maps, architecture.maps[1:], strict=False
    ):
        assert layer.down <= layer.height or gives[0] == 1
        assert layer.across <= layer.width or gives[1] == 1
        assert (gives[0] - 1) * layer.down + layer.height == reads[0]
        assert (gives[1] - 1) * layer.across + layer.width == reads[1]
    assert architecture.weight_shapes[-1][0] <= 3201


@pytest.mark.parametrize(
    ("shape", "sides"),
    [
        ((84, 84, 4), (1, 84, 84, 4)),
        ((4, 84, 84), (4, 84, 84, 1)),
        ((3, 60, 80), (3, 60, 80, 1)),
        ((210, 160), (1, 210, 160, 1)),
        ((10, 10, 10), (1, 10, 10, 10)),
        ((10, 10, 16), (1, 10, 10, 16)),
        ((3, 3, 2), (1, 3, 3, 2)),
        ((4, 96, 96, 3), (4, 96, 96, 3)),
        ((4, 4, 60, 80), (16, 60, 80, 1)),
    ],
)
def test_the_channels_are_found_wherever_they_are(shape, sides):
    space = Box(0, 255, shape, np.uint8, seed=0)
    picture, values = PictureField((), space).picture, space.sample()
    assert (picture.before, picture.height, picture.width, picture.after) == sides
    assert np.array_equal(picture.planes(values)[-1], values.reshape(sides)[-1, :, :, -1].ravel())
    assert np.array_equal(picture.values(picture.planes(values)), values.ravel())


@pytest.mark.parametrize(
    ("space", "unasked", "asked"),
    [
        (Box(0, 255, (16, 16), np.uint8), True, True),
        (Box(0, 1, (64, 64)), True, True),
        (MultiBinary((12, 12, 8)), True, True),
        (Box(0, 255, (7, 7, 3), np.uint8), False, True),
        (Box(0, 1, (500, 6)), False, True),
        (Box(0, 255, (1, 5000), np.uint8), False, False),
    ],
)
def test_what_counts_as_a_picture(space, unasked, asked):
    assert [is_picture(space, encoder) for encoder in (None, True, False)] == [unasked, asked, False]


@pytest.mark.parametrize(
    ("space", "seen", "lowest", "n_codes"),
    [
        (Box(0, 1, (5, 5), bool), (0, 1), 0, 1),
        (Box(-1, 1, (5, 5), np.int8), (0, 1), -1, 2),
        (Box(0, 255, (5, 5), np.uint8), (0, 10), 0, 20),
        (Box(0, 255, (5, 5), np.uint8), (0, 200), 0, 0),
        (Box(0, 1, (5, 5)), (0, 1), 0, 0),
    ],
)
def test_small_integers_are_categories(space, seen, lowest, n_codes):
    architecture = encoder_for(space, np.resize(seen, (2, 5, 5)))[0].architecture
    assert (architecture.lowest, architecture.n_codes) == (lowest, n_codes)
