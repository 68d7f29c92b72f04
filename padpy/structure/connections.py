"""Which stages of a projection matrix lead to which, and what follows: irreducibility, primitivity and ergodicity.

Columns are the stages left. The definitions are those of popdemo's isIrreducible, isPrimitive and isErgodic. They are
decided here from the paths between stages, which no rounding or underflow can change.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

SAME_GROWTH = 1e-9


def leads_to(matrix: np.ndarray) -> np.ndarray:
    """True at [i, j] if stage j is stage i, or leads to it in any number of steps, by survival or by birth."""
    remembering = _paths_of_small if len(matrix) <= 64 else _paths_of_large
    return remembering((matrix > 0).tobytes(), len(matrix))


def _paths(moves: bytes, stages: int) -> np.ndarray:
    reach, known = np.frombuffer(moves, bool).reshape(stages, stages).copy(), 0
    reach.ravel()[:: stages + 1] = True
    while known < (known := int(np.count_nonzero(reach))) < reach.size:
        paths = reach.astype(np.float32)
        reach = paths.dot(paths) > 0
    reach.flags.writeable = False
    return reach


# Each property asks, and the years of a study mostly have the same zeros.
_paths_of_small, _paths_of_large = lru_cache(maxsize=512)(_paths), lru_cache(maxsize=4)(_paths)


def largest_group(matrix: np.ndarray) -> int:
    """The most stages that all lead to one another."""
    reach = leads_to(matrix)
    return int((reach & reach.T).sum(axis=0).max())


def eigenvalues(matrix: np.ndarray) -> np.ndarray:
    """Those of each group of stages that all lead to one another, at the positions of its stages.

    Taken from the whole matrix, those of a chain of stages with equal growth would be very sensitive to rounding. Here
    a stage that is on no loop gives exactly 0.
    """
    if np.count_nonzero(reach := leads_to(matrix)) == reach.size:
        return np.linalg.eigvals(matrix)
    values, groups = matrix.diagonal().astype(complex), dict[int, list[int]]()
    for stage, first in enumerate((reach & reach.T).argmax(axis=0).tolist()):
        groups.setdefault(first, []).append(stage)
    for group in groups.values():
        if len(group) > 1:
            values.put(group, np.linalg.eigvals(matrix.take(group, 0).take(group, 1)))
    return values


def loop_period(step: Callable[[np.ndarray], np.ndarray], start: np.ndarray, returning: np.ndarray) -> int:
    """The greatest common divisor of the lengths of all loops through the one node that ``start`` marks.

    ``step`` applies the matrix, and ``returning`` marks the nodes that lead to that one. With no loop the result is 0.
    """
    distance, period, steps = np.where(start > 0, 0, -1), 0, 0
    while period != 1 and (front := distance == steps).any():
        steps += 1
        entered = step(front * 1.0) * returning > 0
        distance[entered & (distance < 0)] = steps
        period = int(np.gcd.reduce(steps - distance[entered], initial=period))
    return period


def is_irreducible(matrix: np.ndarray) -> bool:
    """Whether every stage leads to every other: (I + A)^(n − 1) has no zero."""
    return np.count_nonzero(leads_to(matrix)) == matrix.size


def is_primitive(matrix: np.ndarray) -> bool:
    """Whether some power of the matrix has no zero: it is irreducible, and its stages do not cycle for ever."""
    if not is_irreducible(matrix):
        return False
    return bool(matrix.diagonal().any()) or loop_period(matrix.dot, np.eye(len(matrix))[0], np.ones(len(matrix))) == 1


def is_ergodic(matrix: np.ndarray) -> bool:
    """Whether every stage has a reproductive value above 0, so that a population grows by λ from any start.

    That is so if all stages lead to one group of stages, and this group by itself grows faster than the rest do.
    """
    final = np.asarray(leads_to(matrix).all(axis=1))
    if final.all() or not final.any():
        return bool(final.all())
    growth = np.abs(eigenvalues(matrix))
    return bool(growth[final].max() > growth[~final].max() * (1 + SAME_GROWTH))


PROPERTIES: dict[str, Callable[[np.ndarray], bool]] = {
    "irreducible": is_irreducible,
    "primitive": is_primitive,
    "ergodic": is_ergodic,
}
