"""`EncoderPass` in torch, for a device other than this process's one core."""

from collections.abc import Sequence

import torch
from numpy import ndarray as Array
from torch.nn import functional

from neat_rl_agent.kernels.convolution import CEILING, LEAK
from neat_rl_agent.policy.encoder import Encoder


class TorchPass:
    """For values that are no categories. The weights stay in main memory, and visit the device each time."""

    def __init__(self, encoder: Encoder, device: str) -> None:
        self._architecture, self._device = encoder.architecture, device
        self._offset, self._scale = self._tensor(encoder.units)[..., None, None]

    def forward(self, weights: Sequence[Array], planes: Array, places: Array) -> Array:
        picture = self._architecture.picture
        self._weights = *convolutions, last = [self._tensor(each).requires_grad_() for each in weights]
        values = self._tensor(planes[places]).reshape(*places.shape, picture.height, picture.width)
        values = (values.float() - self._offset) * self._scale
        for index, (layer, matrix) in enumerate(
            zip(self._architecture.convolutions, convolutions, strict=True)
        ):
            if index:
                filters = (
                    matrix[:-1].reshape(layer.height, layer.width, -1, layer.filters).permute(3, 2, 0, 1)
                )
            else:
                filters = matrix[:-1].T.reshape(layer.filters, -1, layer.height, layer.width)
            values = _rectified(functional.conv2d(values, filters, matrix[-1], (layer.down, layer.across)))
        self._features = _rectified(values.permute(0, 2, 3, 1).flatten(1) @ last[:-1] + last[-1])
        return self._features.detach().cpu().numpy()

    def backward(self, weights: Sequence[Array], feature_errors: Array, gradients: Sequence[Array]) -> None:
        found = torch.autograd.grad(self._features, self._weights, self._tensor(feature_errors))
        for gradient, tensor in zip(gradients, found, strict=True):
            gradient[:] = tensor.cpu().numpy()

    def _tensor(self, array: Array) -> torch.Tensor:
        return torch.from_numpy(array).to(self._device)


def _rectified(sums: torch.Tensor) -> torch.Tensor:
    return functional.leaky_relu(sums, LEAK).clamp(max=CEILING)
