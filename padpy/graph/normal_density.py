"""The normal density, which fills most kernels and so is worth computing quickly."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from padpy.graph.arithmetic import scipy

ROOT_TWO_PI = math.sqrt(2 * math.pi)
# A normal density counts as 0 where it is under e^(−_REACH²/2) = 1e-87 of its largest value on the mesh.
_REACH = 20
_LEAST_EXPONENT = -550  # further out, exp() and all later arithmetic on its result underflow, which is slow
_TALLEST_BAND = 32  # rows; starting afresh so often keeps the error near 1e-13
_CELLS_A_CALL = 256  # so many exp() cost as much as the calls to NumPy for one more row of each band
_CELLS_AT_ONCE = 20_000  # in the first rows of the bands; more would not stay in the cache
_NO_TAIL = 38  # in sd; the probability beyond it is under 1e-315


def _normal_kernel(x: Any, mean: Any, sd: Any) -> Any:
    """The density for a column of rising points."""
    columns = max(mean.size, sd.size)
    mean, sd, result = mean + np.zeros(columns), sd + np.zeros(columns), np.empty((len(x), columns))
    gaps = x[1:, 0] - x[:-1, 0]
    to_nearest_point = np.maximum(np.maximum(x[0, 0] - mean, mean - x[-1, 0]), gaps.max(initial=0) / 2)
    reach = np.hypot(to_nearest_point, _REACH * sd)
    for rows, step in _stretches(gaps):
        _fill(result[rows], x[rows], mean, sd, reach, step)
    return result


def _stretches(gaps: Any) -> Iterator[tuple[slice, float]]:
    """Rows that are evenly spaced, as between the bins that a jump splits, with their step. The others get infinity."""
    ends, done = [0, *(np.flatnonzero(np.abs(gaps[1:] - gaps[:-1]) > 1e-12 * gaps[1:]) + 1).tolist(), len(gaps)], 0
    for first, last in pairwise(ends):
        if last - (first := max(first, done)) >= _TALLEST_BAND:
            yield from [(slice(done, first), math.inf)] if first > done else []
            yield slice(first, done := last + 1), gaps[first:last].mean()
    if done <= len(gaps):
        yield slice(done, None), math.inf


def _fill(cells: Any, x: Any, mean: Any, sd: Any, reach: Any, step: float) -> None:
    """The rows are cut into bands, and exp() is computed only for the first row of each, where the band matters.

    On an even mesh each further row of exp(−d²) is the last one times a ratio that itself changes by a constant
    factor. A band is no taller than keeps its ends from underflowing.
    """
    scale = math.sqrt(0.5) / sd
    stride, room = step * scale, math.sqrt(-_LEAST_EXPONENT) - (reach * scale).max()
    height = int(max(1, min(_TALLEST_BAND, math.sqrt(cells.size / _CELLS_A_CALL), room / stride.max())))
    if cells.size > height * _CELLS_AT_ONCE:
        # Halving the longer side keeps NumPy's loops long.
        by_rows, middle = len(x) > len(mean), max(cells.shape) // 2
        for half in (slice(middle), slice(middle, None)):
            rows, columns = (half, slice(None)) if by_rows else (slice(None), half)
            _fill(cells[rows, columns], x[rows], mean[columns], sd[columns], reach[columns], step)
        return
    distance, reach = (x[::height] - mean) * scale, reach * scale
    exponent = np.log(scale / math.sqrt(math.pi)) - distance * distance
    at_last_row = distance + (height - 1) * stride if height > 1 else distance
    matters = (distance < reach) & (at_last_row > -reach) & (exponent > -700)
    cells[::height] = latest = np.exp(exponent, out=np.zeros(distance.shape), where=matters)
    if height > 1:
        ratio = np.exp(-stride * (2 * distance + stride), out=np.zeros(distance.shape), where=matters)
        change = np.tile(np.exp(-2 * stride * stride), (len(latest), 1))
        for row in range(1, height):
            bands = len(target := cells[row::height])
            latest = np.multiply(latest[:bands], ratio[:bands], out=target)
            ratio *= change


def normal_density(x: Any, mean: Any, sd: Any) -> Any:
    sound = sd.min(initial=np.inf) > 0
    by_column = all(each.shape[-2:-1] in ((), (1,)) for each in (mean, sd))
    is_kernel = x.ndim == 2 and x.shape[1] == 1 and by_column and (mean.shape[-1:] > (1,) or sd.shape[-1:] > (1,))
    if is_kernel and sound and math.isfinite(mean.sum() + sd.sum()) and (x[1:] > x[:-1]).all():
        if max(mean.ndim, sd.ndim) == 1:
            return _normal_kernel(x, mean, sd)
        # The kernels of a batch, or of each earlier size, are made side by side as one wide one.
        mean, sd = np.broadcast_arrays(mean, sd)
        wide = _normal_kernel(x, mean.ravel(), sd.ravel())
        return np.moveaxis(wide.reshape(len(x), *mean.shape[:-2], -1), 0, -2)
    if sound and sd.max(initial=0) < np.inf:
        return np.exp(-0.5 * ((x - mean) / sd) ** 2) / (sd * ROOT_TWO_PI)
    return np.exp(log_normal_density(x, mean, sd))


def log_normal_density(x: Any, mean: Any, sd: Any) -> Any:
    distance = x - mean
    usual = -0.5 * (distance / sd) ** 2 - np.log(sd * ROOT_TWO_PI)
    return np.select(
        [np.isnan(x) | np.isnan(mean), sd == np.inf, np.isnan(distance), sd == 0],
        [np.nan, -np.inf, np.nan, np.where(distance == 0, np.inf, -np.inf)],
        usual,
    )[()]


def standard_normal(score: np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * score * score) / ROOT_TWO_PI


def standard_score(x: Any, mean: Any, sd: Any) -> Any:
    """(x − mean) / sd, such that no spread puts all the probability at the mean, and no spread reaches infinity."""
    distance = x - mean
    score = distance / sd
    if not np.isnan(score).any():
        return score
    return np.select([(distance == 0) & (sd == 0), np.isinf(distance) & (sd > 0)], [np.inf, distance], score)[()]


def normal_mass(low: Any, high: Any) -> Any:
    """The probability between two standard scores, from the tail that keeps its digits."""
    side = np.where(low > 0, -1.0, 1.0)
    return side * scipy("ndtr")(side * high) - side * scipy("ndtr")(side * low)


def bin_masses(scores: np.ndarray) -> np.ndarray:
    """``normal_mass`` between each row of scores and the next. Most bins of a narrow density are empty, and skipped."""
    distances, above, tails = np.abs(scores), scores > 0, np.zeros(scores.shape)
    near = ~(distances > _NO_TAIL)
    tails[near] = scipy("ndtr")(-distances[near])
    # Above the mean, the distribution function is 1 less the tail. The 1 is added last, to keep small digits.
    masses = np.diff(np.where(above, -tails, tails), axis=-2)
    masses += np.diff(above.view(np.int8), axis=-2)
    return masses


def bin_masses_pullback(adjoint: np.ndarray, _: np.ndarray, scores: np.ndarray) -> np.ndarray:
    return -np.diff(adjoint, axis=-2, prepend=0, append=0) * standard_normal(scores)


def normal_pullback(adjoint: Any, density: Any, x: Any, mean: Any, sd: Any, order: int) -> Any:
    """The adjoint of a normal density's mean (order 1) or sd (order 2)."""
    score = (x - mean) / sd
    if order == 2:
        score *= score
        score -= 1
    score /= sd
    score *= density
    if not sd.min(initial=np.inf) > 0:
        score = np.where(density == 0, 0.0, score)
    return adjoint * score
