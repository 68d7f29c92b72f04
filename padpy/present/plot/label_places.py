"""The geometry of labelling: a place for each label that is near its point and covers nothing.

Boxes are rows of (left, bottom, right, top) and lines are rows of (x, y, x, y), all in typographic points.
"""

from dataclasses import dataclass

import numpy as np

_DISTANCES = np.array(
    [4.5, 10, 16, 24, 34, 46, 60, 78, 100]
)  # from a point to its label; all but the first need a line
_DIRECTIONS = np.exp(2j * np.pi * np.arange(24) / 24)
_POINT = 3.2  # half the width of a marker
_ROUNDS = 8
# What each fault costs, as the distance that a label would move to avoid it.
_COVERING, _MISLEADING, _CROSSING = 1000, 40, 20


@dataclass(frozen=True)
class Obstacles:
    """The frame that labels stay in, and what is already drawn there."""

    frame: np.ndarray
    points: np.ndarray
    boxes: np.ndarray
    lines: np.ndarray


@dataclass(frozen=True)
class Place:
    """A label's box, the line from its point to that box, and whether the two keep clear of everything else."""

    box: np.ndarray
    line: np.ndarray
    clear: bool

    @property
    def needs_line(self) -> bool:
        return bool(np.hypot(*(self.line[2:] - self.line[:2])) > _DISTANCES[:2].mean())


def place_labels(points: np.ndarray, sizes: np.ndarray, obstacles: Obstacles) -> list[Place]:
    """Each label in turn moves to its cheapest place, given the others, until none moves. The most crowded go first."""
    boxes, lines = np.stack([_candidates(point, size) for point, size in zip(points, sizes, strict=True)], axis=1)
    fixed = np.array([_fixed_costs(*each, obstacles) for each in zip(boxes, lines, strict=True)])
    chosen, placed = np.full(len(points), -1), np.zeros(len(points), bool)

    def costs(label: int, among: np.ndarray) -> np.ndarray:
        others = np.flatnonzero(placed & (np.arange(len(points)) != label))
        theirs = boxes[others, chosen[others]], lines[others, chosen[others]]
        return fixed[label, among] + _clashes(boxes[label, among], lines[label, among], *theirs)

    def move(label: int) -> bool:
        free = np.flatnonzero(fixed[label] < fixed[label].min() + _COVERING / 2)
        before, chosen[label], placed[label] = chosen[label], free[costs(label, free).argmin()], True
        return bool(chosen[label] != before)

    def cost(label: int) -> float:
        return float(costs(label, chosen[[label]])[0])

    order = np.argsort(-np.minimum(fixed, _COVERING).sum(axis=1), kind="stable")
    for _ in range(_ROUNDS):
        if not sum(map(move, order)):
            break
    # Where labels still cover each other, the worst placed gives way.
    for label in sorted(order, key=cost, reverse=True):
        move(label)
        placed[label] = cost(label) < _COVERING
    return [Place(boxes[at, own], lines[at, own], bool(placed[at])) for at, own in enumerate(chosen)]


def _candidates(point: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The boxes around a point, and the line to each."""
    steps = np.outer(_DISTANCES, _DIRECTIONS).ravel()
    offsets = np.column_stack([steps.real, steps.imag])
    centres = point + offsets + size / 2 * offsets / np.abs(offsets).max(axis=1, keepdims=True)
    starts = np.broadcast_to(point, offsets.shape)
    return np.array([np.hstack([centres - size / 2, centres + size / 2]), np.hstack([starts, point + offsets])])


def _fixed_costs(boxes: np.ndarray, lines: np.ndarray, obstacles: Obstacles) -> np.ndarray:
    frame, point = obstacles.frame, lines[0, :2]
    distances = np.hypot(*(lines[:, 2:] - point).T)
    outside = (boxes[:, :2] < frame[:2]).any(axis=1) | (boxes[:, 2:] > frame[2:]).any(axis=1)
    others = obstacles.points[np.hypot(*(obstacles.points - point).T) > _POINT]
    markers = np.hstack([others - _POINT, others + _POINT])
    covered = _overlap(boxes, np.vstack([markers, obstacles.boxes])).any(axis=1)
    covered |= _cut(obstacles.lines, boxes).any(axis=0) | _cut(lines, obstacles.boxes).any(axis=1)
    # A label may be read as that of another point beside it, and its line as that of a point on it.
    beside = _overlap(boxes + _POINT * np.array([-1, -1, 1, 1]), markers).any(axis=1)
    misleading = 0.3 * beside + _cut(lines, markers + np.array([1, 1, -1, -1])).sum(axis=1)
    return distances + _COVERING * (2 * covered + 4 * outside) + _MISLEADING * np.minimum(misleading, 5)


def _clashes(boxes: np.ndarray, lines: np.ndarray, other_boxes: np.ndarray, other_lines: np.ndarray) -> np.ndarray:
    covered = _overlap(boxes, other_boxes) | _cut(lines, other_boxes) | _cut(other_lines, boxes).T
    crossed = _straddle(lines, other_lines) & _straddle(other_lines, lines).T
    return _COVERING * covered.sum(axis=1) + _CROSSING * crossed.sum(axis=1)


def _overlap(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each pair of boxes, whether they overlap."""
    left, bottom, right, top = first.T[:, :, None]
    return (left < second[:, 2]) & (right > second[:, 0]) & (bottom < second[:, 3]) & (top > second[:, 1])


def _straddle(lines: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each pair, whether the ends of the other lie on opposite sides of the line."""
    x, y, to_x, to_y = lines.T[:, :, None]
    start, end = ((to_x - x) * (others[:, at + 1] - y) - (to_y - y) * (others[:, at] - x) for at in (0, 2))
    return start * end < 0


def _cut(lines: np.ndarray, boxes: np.ndarray) -> np.ndarray:
    """For each line and box, whether the line enters the box."""
    spans = np.hstack([np.minimum(lines[:, :2], lines[:, 2:]), np.maximum(lines[:, :2], lines[:, 2:])])
    return _overlap(spans, boxes) & (_straddle(lines, boxes) | _straddle(lines, boxes[:, [0, 3, 2, 1]]))
