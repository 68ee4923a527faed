"""Kernels for filters that slide over a picture. They work on one picture at a time, which stays in cache.

A layer's weights have a row for each value in its window and one for the biases, and a column for each
filter. Its sums have a row for each position. No window is ever copied: value `k` of the one at position
`p` is `values[corners[p] + taps[k]]`.
"""

import numpy as np
from numpy import ndarray as Array

from neat_rl_agent.kernels.compiled import kernel
from neat_rl_agent.kernels.product import product
from neat_rl_agent.kernels.rows import LANES, lanes_at, lanes_of, set_lanes, transpose_block, where_above

f32 = np.float32
LEAK, CEILING = 0.1, 10.0  # A filter's value is its sum, times LEAK if that is negative, and at most CEILING.


@kernel
def _add_gathered(values: Array, outer: Array, inner: Array, right: Array, result: Array) -> None:
    """`result[i] += Σ values[outer[i] + inner[j]] * right[j]`, for eight rows at once."""
    last = len(outer) - 1
    for column in range(0, result.shape[1], LANES):
        for i in range(0, len(outer), 8):
            o0, o1, o2 = outer[i], outer[min(i + 1, last)], outer[min(i + 2, last)]
            o3, o4, o5 = outer[min(i + 3, last)], outer[min(i + 4, last)], outer[min(i + 5, last)]
            o6, o7 = outer[min(i + 6, last)], outer[min(i + 7, last)]
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = lanes_of(0)
            for j in range(len(inner)):
                at, factors = inner[j], lanes_at(right, j, column)
                s0, s1 = s0 + factors * values[o0 + at], s1 + factors * values[o1 + at]
                s2, s3 = s2 + factors * values[o2 + at], s3 + factors * values[o3 + at]
                s4, s5 = s4 + factors * values[o4 + at], s5 + factors * values[o5 + at]
                s6, s7 = s6 + factors * values[o6 + at], s7 + factors * values[o7 + at]
            sums = s0, s1, s2, s3, s4, s5, s6, s7
            for k in range(min(8, len(outer) - i)):
                set_lanes(result, i + k, column, lanes_at(result, i + k, column) + sums[k])


@kernel
def _start_from_biases(weights: Array, sums: Array) -> None:
    for row in range(len(sums)):
        for column in range(0, sums.shape[1], LANES):
            set_lanes(sums, row, column, lanes_at(weights, len(weights) - 1, column))


@kernel
def _rectify(sums: Array) -> None:
    for row in range(len(sums)):
        for column in range(0, sums.shape[1], LANES):
            x = lanes_at(sums, row, column)
            set_lanes(sums, row, column, where_above(x, 0, where_above(x, CEILING, CEILING, x), x * LEAK))


@kernel
def _through_rectifier(values: Array, errors: Array, gradient: Array) -> None:
    """Turn the errors of filters' values into those of their sums, and add up the biases' gradient."""
    for column in range(0, values.shape[1], LANES):
        total = lanes_at(gradient, len(gradient) - 1, column)
        for row in range(len(values)):
            value, error = lanes_at(values, row, column), lanes_at(errors, row, column)
            # At the ceiling only an error that would lower the value passes, so no filter sticks there.
            error = where_above(CEILING, value, error, where_above(error, 0, error, 0))
            error = where_above(value, 0, error, error * LEAK)
            set_lanes(errors, row, column, error)
            total += error
        set_lanes(gradient, len(gradient) - 1, column, total)


@kernel
def _turned(weights: Array, turned: Array) -> None:
    for i in range(0, len(weights) - 1, 8):
        for j in range(0, weights.shape[1], 8):
            transpose_block(weights, turned, i, j)


@kernel
def _standardise(planes: Array, places: Array, units: Array, values: Array) -> None:
    area = planes.shape[1]
    for channel in range(len(places)):
        plane, written = planes[places[channel]], values[channel * area :]
        offset, scale = units[0, channel], units[1, channel]
        for i in range(area):
            written[i] = (f32(plane[i]) - offset) * scale


@kernel
def pixels_forward(
    planes: Array, places: Array, units: Array, corners: Array, taps: Array, weights: Array, results: Array
) -> None:
    """The first layer. Picture `b` is `planes[places[b]]`; `units` has each channel's offset and scale."""
    values = np.empty(places.shape[1] * planes.shape[1], f32)
    for b in range(len(places)):
        _standardise(planes, places[b], units, values)
        _start_from_biases(weights, results[b])
        _add_gathered(values, corners, taps, weights, results[b])
        _rectify(results[b])


@kernel
def pixels_backward(
    planes: Array,
    places: Array,
    units: Array,
    corners: Array,
    taps: Array,
    results: Array,
    errors: Array,
    gradient: Array,
) -> None:
    """Like every backward kernel here, it takes the errors of its layer's results, and adds to `gradient`."""
    values = np.empty(places.shape[1] * planes.shape[1], f32)
    for b in range(len(places)):
        _standardise(planes, places[b], units, values)
        _through_rectifier(results[b], errors[b], gradient)
        _add_gathered(values, taps, corners, errors[b], gradient)


@kernel
def _find_cells(plane: Array, lowest: int, cells: Array) -> int:
    """List those that hold more than the lowest code. There is no branch to mispredict."""
    count = 0
    for cell in range(len(plane)):
        cells[np.uint64(count)] = cell
        count += plane[cell] > lowest
    return count


@kernel
def codes_forward(
    planes: Array, places: Array, codes: Array, starts: Array, covers: Array, weights: Array, results: Array
) -> None:
    """The first layer, of 16 filters, where values are categories. The lowest costs nothing.

    `codes` is the lowest, and how many lie above it. For each window over a cell, the rows of `covers` from
    `starts[cell]` on have its position and the cell's place in it.
    """
    (lowest, count), cells = codes, np.empty(planes.shape[1], np.uint32)
    area = (len(weights) - 1) // (places.shape[1] * count)
    for b in range(len(places)):
        sums = results[b]
        _start_from_biases(weights, sums)
        for channel in range(places.shape[1]):
            plane = planes[places[b, channel]]
            for i in range(_find_cells(plane, lowest, cells)):
                first = (channel * count + min(np.int64(plane[cells[i]]), lowest + count) - lowest - 1) * area
                for k in range(starts[cells[i]], starts[cells[i] + 1]):
                    at = covers[k, 0]
                    set_lanes(sums, at, 0, lanes_at(sums, at, 0) + lanes_at(weights, first + covers[k, 1], 0))
        _rectify(sums)


@kernel
def codes_backward(
    planes: Array,
    places: Array,
    codes: Array,
    starts: Array,
    covers: Array,
    results: Array,
    errors: Array,
    gradient: Array,
) -> None:
    (lowest, count), cells = codes, np.empty(planes.shape[1], np.uint32)
    area = (len(gradient) - 1) // (places.shape[1] * count)
    for b in range(len(places)):
        own = errors[b]
        _through_rectifier(results[b], own, gradient)
        for channel in range(places.shape[1]):
            plane = planes[places[b, channel]]
            for i in range(_find_cells(plane, lowest, cells)):
                first = (channel * count + min(np.int64(plane[cells[i]]), lowest + count) - lowest - 1) * area
                for k in range(starts[cells[i]], starts[cells[i] + 1]):
                    at = first + covers[k, 1]
                    set_lanes(gradient, at, 0, lanes_at(gradient, at, 0) + lanes_at(own, covers[k, 0], 0))


@kernel
def inner_forward(inputs: Array, corners: Array, taps: Array, weights: Array, results: Array) -> None:
    """A later layer. `inputs` has the results of the one before, as a row for each picture."""
    for b in range(len(inputs)):
        _start_from_biases(weights, results[b])
        _add_gathered(inputs[b], corners, taps, weights, results[b])
        _rectify(results[b])


@kernel
def inner_backward(
    inputs: Array,
    input_errors: Array,
    corners: Array,
    taps: Array,
    weights: Array,
    results: Array,
    errors: Array,
    gradient: Array,
) -> None:
    n_filters = weights.shape[1]
    turned, windows = np.empty((n_filters, len(taps)), f32), np.empty((len(corners), len(taps)), f32)
    _turned(weights, turned)
    for b in range(len(inputs)):
        _through_rectifier(results[b], errors[b], gradient)
        _add_gathered(inputs[b], taps, corners, errors[b], gradient)
        product(errors[b], turned, windows, (len(corners), n_filters, len(taps)), np.bool_(0))
        for at in range(0, inputs.shape[1], LANES):
            set_lanes(input_errors, b, at, lanes_of(0))
        for p in range(len(corners)):
            for k in range(0, len(taps), LANES):
                to = np.int64(corners[p] + taps[k])
                set_lanes(input_errors, b, to, lanes_at(input_errors, b, to) + lanes_at(windows, p, k))


@kernel
def last_forward(inputs: Array, weights: Array, features: Array) -> None:
    """The last layer, whose filters each span the whole picture."""
    product(inputs, weights, features, (len(inputs), inputs.shape[1], weights.shape[1]), np.bool_(1))
    _rectify(features)


@kernel
def last_backward(
    inputs: Array, input_errors: Array, weights: Array, features: Array, errors: Array, gradient: Array
) -> None:
    """It overwrites all of `gradient` but the biases' row. The batch is a multiple of 16."""
    (batch, size), width = inputs.shape, weights.shape[1]
    _through_rectifier(features, errors, gradient)
    product(inputs.T, errors, gradient, (size, batch, width), np.bool_(0))
    # The errors are turned there and back, since they are far fewer than the weights.
    turned, back = np.empty((width, batch), f32), np.empty((LANES, batch), f32)
    for i in range(0, batch, 8):
        for j in range(0, width, 8):
            transpose_block(errors, turned, i, j)
    block = np.empty((batch, LANES), f32)
    for first in range(0, size, LANES):
        product(weights[first:], turned, back, (LANES, width, batch), np.bool_(0))
        for i in range(0, LANES, 8):
            for j in range(0, batch, 8):
                transpose_block(back, block, i, j)
        for b in range(batch):
            set_lanes(input_errors, b, first, lanes_at(block, b, 0))
