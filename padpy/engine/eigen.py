"""Eigenvalues of non-negative operators.

A matrix of few stages is solved directly. Squaring settles most other small models, and a short Arnoldi run most
large ones. Each is trusted only when its own error bound is tiny. Otherwise Noda's iteration takes over, which stays
accurate however non-normal the matrix is.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from padpy.engine.operators import (
    Composed,
    Operator,
    for_many_products,
    from_matrix,
    irregular_vector,
    reachable,
    restricted,
    transposed,
)
from padpy.engine.spectrum import FEW_NODES, Spectrum, non_negative, spectrum_of
from padpy.errors import UndefinedError
from padpy.structure.connections import SAME_GROWTH, eigenvalues, largest_group

LARGEST_DENSE = 3000
_CHECKPOINTS = (7, 11, 15, 20, 26, 34, 44, 58, 76, 100)
LARGEST_SQUARED = 128
# Squarings, and then products, between tests. With 100 nodes a squaring costs about as much as 50 products.
_POWERS = ((1, 56), (0, 16), (1, 16), (3, 12), (4, 12))
_TINY = 1e-280  # the floor for elements that tend to 0, high enough that dividing by it cannot overflow
_NEAR_THE_FLOOR = 1e30 * _TINY  # elements below this were set by the floor, and count for nothing
_SETTLED_GAIN = 3e12  # with LARGEST_DENSE nodes, this bounds the radius within 1e-9
_CHEAP_TO_SOLVE = 320  # up to this size, a dense solve costs less than more than _FEW_STEPS of Arnoldi
_FEW_STEPS = 34
_BALANCING_STEPS = 8  # between tests
_NEGLIGIBLE = 1e-40  # as a share of a row, even after the greatest gain of a solve
_NOT_SIMPLE = (
    "λ is not a simple eigenvalue: separate parts of the life cycle grow at the same rate, so its eigenvectors and "
    "derivatives are not unique; analyse those parts separately"
)


def arnoldi_steps(
    apply: Callable[[np.ndarray], np.ndarray], start: np.ndarray, steps: int
) -> Iterator[tuple[np.ndarray, np.ndarray, float]]:
    """After each step: an orthonormal basis as rows, the operator within that basis, and the norm of what it misses."""
    basis, hessenberg = np.empty((steps + 1, len(start))), np.zeros((steps + 1, steps))
    basis[0] = start / np.sqrt(start @ start)
    for step in range(1, steps + 1):
        vector, known = apply(basis[step - 1]), basis[:step]
        vector = vector - (overlap := known.dot(vector)).dot(known)
        vector -= (left_by_rounding := known.dot(vector)).dot(known)
        hessenberg[:step, step - 1] = overlap + left_by_rounding
        hessenberg[step, step - 1] = norm = math.sqrt(vector.dot(vector))
        yield known, hessenberg[:step, :step], norm
        np.divide(vector, norm, out=basis[step])


def _arnoldi(
    apply: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    rank: Callable[[np.ndarray], np.ndarray],
    tolerance: float,
    rounding: float = 1000,
) -> tuple[complex, np.ndarray, bool]:
    """The eigenpair that ``rank`` puts highest, and whether it was found to this relative tolerance.

    Rounding may add up to ``rounding`` times the tolerance.
    """
    steps = min(len(start), _FEW_STEPS if len(start) <= _CHEAP_TO_SOLVE else _CHECKPOINTS[-1])
    scale, likely_residual = 0.0, 1.0
    for step, (known, hessenberg, norm) in enumerate(arnoldi_steps(apply, start, steps), 1):
        if not norm < np.inf:
            break
        scale = max(scale, norm, abs(hessenberg[-1, -1]))
        exhausted = norm <= 1e-15 * scale or step == steps
        # A test costs as much as five steps, so it waits until the product of the norms gives it a chance.
        likely_residual *= 0 if exhausted else norm / scale
        if exhausted or (step in _CHECKPOINTS and (likely_residual < 100 * tolerance or step > _FEW_STEPS)):
            values, vectors = np.linalg.eig(hessenberg)
            best = np.argmax(rank(values))
            allowed, residual = tolerance * abs(values[best]), norm * abs(vectors[-1, best])
            condition = _condition(vectors, best) if residual <= allowed else np.nan
            spoiled = condition * 2e-16 * scale > rounding * allowed
            trusted = condition * residual <= 10 * allowed and not spoiled
            if trusted or spoiled or exhausted:
                return values[best], vectors[:, best] @ known, bool(trusted)
    return np.nan, start, False


def _condition(vectors: np.ndarray, index: np.intp) -> float:
    try:
        return float(np.linalg.norm(np.linalg.inv(vectors)[index]))
    except np.linalg.LinAlgError:
        return np.inf


def _as_distribution(vector: np.ndarray) -> np.ndarray | None:
    vector = (vector / vector[np.argmax(np.abs(vector))]).real
    if not vector.min() >= -1e-9:
        return None
    vector = np.maximum(vector, 0)
    return vector / vector.sum()


def by_squaring(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The radius and right eigenvector of each of some small matrices, from its powers; NaN where they do not settle.

    The radius lies between the least and the greatest of Kx/x (Collatz 1942).
    """
    radii, vectors = np.full(len(matrices), np.nan), np.empty(matrices.shape[:2])
    waiting, power, x = np.arange(len(matrices)), matrices, np.ones((*vectors.shape, 1))
    for squarings, products in _POWERS:
        if squarings:
            power = power * (x.sum(axis=1, keepdims=True) / (power @ x).sum(axis=1, keepdims=True))
            np.copyto(power, 0, where=power < 1e-100)  # products of these would underflow, which is slow
        for _ in range(squarings):
            power = power @ power
        for step in range(products):
            x = power @ (x if step % 8 else x / x.sum(axis=1, keepdims=True))
        x = matrices @ (x / x.sum(axis=1, keepdims=True))
        x /= x.sum(axis=1, keepdims=True)
        following = matrices @ x
        radius = following.sum(axis=1, keepdims=True)
        settled = ((radius > 0) & (np.abs(following - radius * x) <= 1e-12 * radius * x)).all(axis=(1, 2))
        radii[waiting[settled]], vectors[waiting[settled]] = radius[settled, 0, 0], x[settled, :, 0]
        if settled.all():
            break
        if settled.any():
            waiting, matrices, power, x = (each[~settled] for each in (waiting, matrices, power, x))
    return radii, vectors


def _balanced(operator: Operator, x: np.ndarray, unit: float = 1) -> np.ndarray:
    """A positive vector nearer to the right eigenvector, by some steps to the geometric mean of x and Kx.

    Unlike Kx itself, that also settles where the life cycle is periodic. A ``unit`` near a tiny radius keeps Kx from
    underflowing.
    """
    for _ in range(_BALANCING_STEPS):
        mean = np.sqrt(x) * np.sqrt(np.maximum(operator.apply(x / unit), 0))
        x = np.maximum(mean / (mean.sum() or 1), _TINY)
    return x


def _by_balancing(operator: Operator) -> tuple[float | None, np.ndarray]:
    """The radius, if its bounds meet (Collatz 1942) for about the cost of a few dense solves, and the vector reached.

    This settles kernels that span many orders of magnitude, as a mistyped slope makes them. There each of Noda's
    solves would only halve a bound that is 1e20 times too high.
    """
    x, unit = np.full(operator.size, 1 / operator.size), 1.0
    for _ in range(operator.size // (4 * _BALANCING_STEPS)):
        x = _balanced(operator, x, unit)
        counted = x > _NEAR_THE_FLOOR
        upper = (operator.apply(x / unit) / x).max()
        lower = (operator.apply(x * counted / unit) / x)[counted].min(initial=upper)
        if counted.any() and 0 < upper - 1e-13 * upper <= lower:
            return float(upper * unit), x
        unit = min(max(upper * unit, _TINY), 1)
    return None, x


def _noda(operator: Operator, weights: np.ndarray | float) -> tuple[float, np.ndarray]:
    """Noda (1971), on a matrix rescaled by the current vector so that even its smallest elements stay accurate."""
    matrix = non_negative(operator.dense())
    size = len(matrix)
    ones = np.ones(size)
    if _dies_out(from_matrix(matrix)):
        return 0.0, ones / size
    radius, x = _by_balancing(operator)
    if radius is not None:
        return radius, x
    # The iteration never settles on a chain of groups that grow equally fast.
    if (
        size > FEW_NODES
        and largest_group(matrix) <= min(size - 1, LARGEST_SQUARED)
        and (spectrum := Spectrum(matrix)).right is not None
    ):
        return spectrum.radius, spectrum.right
    # Each further step shrinks what is left of a close second eigenvector by the ratio of the shift to the gap.
    settled, further = False, 8
    for _ in range(500):
        # Nodes that the floor holds up would seem to feed one another, and keep the bound too high for ever.
        scaled = matrix * (x * (x > _TINY)) / x[:, None]
        growth = scaled.sum(axis=1)
        upper = growth.max()
        weighted = np.where(x > _NEAR_THE_FLOOR, x * weights, 0)
        if settled and (upper - growth) @ weighted <= 1e-12 * upper * weighted.sum():
            further -= 1
            if not further or (upper - growth).max() <= 1e-12 * upper:
                return float(upper), x
        scaled /= -upper * (1 + 1e-14)
        np.copyto(scaled, 0, where=scaled > -_NEGLIGIBLE)  # products of these would underflow, which is slow
        scaled.flat[:: size + 1] += 1
        gain = np.abs(np.linalg.solve(scaled, ones))
        # No row of scaled/upper sums to more than 1, and so 1 − radius/upper ≤ size/max(gain).
        settled = gain.max() > _SETTLED_GAIN
        x = np.maximum(x * gain / (x @ gain), _TINY)
    raise UndefinedError("the dominant eigenvalue could not be pinned down; the kernel is nearly degenerate")


def _rescaled(operator: Operator, estimate: np.ndarray) -> tuple[complex, np.ndarray, bool]:
    """Arnoldi again, in units of a rough eigenvector, which removes the imbalance between seeds and survivors."""
    scale = np.maximum(operator.apply(np.abs(estimate)), _TINY)
    value, vector, trusted = _arnoldi(
        lambda x: operator.apply(scale * x) / scale, np.ones(operator.size), np.real, 1e-13
    )
    return value, vector * scale, trusted


def _restarted(operator: Operator, which: str) -> tuple[complex, np.ndarray]:
    from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

    linear, start = LinearOperator((operator.size,) * 2, operator.apply, dtype=float), irregular_vector(operator.size)
    try:
        values, vectors = eigs(linear, k=1, which=which, v0=start, ncv=80, tol=1e-13, maxiter=100)
    except ArpackError:
        raise UndefinedError("the eigenvalue did not converge, and the model is too large for a dense method") from None
    return values[0], vectors[:, 0]


def dominant(operator: Operator, accurate_for: np.ndarray | None = None) -> tuple[float, np.ndarray]:
    """The spectral radius and its right eigenvector, which sums to 1.

    The vector's product with ``accurate_for`` keeps its digits even if it rests on the vector's tiniest elements.
    """
    if operator.size <= FEW_NODES and (spectrum := spectrum_of(operator.dense())).right is not None:
        return spectrum.radius, spectrum.right.copy()
    operator, small = for_many_products(operator), operator.size <= LARGEST_DENSE
    with np.errstate(all="ignore"):
        if operator.size <= LARGEST_SQUARED:
            (radius,), (vector,) = by_squaring(operator.dense()[None])
            if not np.isnan(radius):
                return float(radius), vector
        if accurate_for is None or not small:
            value, vector, trusted = _arnoldi(operator.apply, np.ones(operator.size), np.real, 1e-13, rounding=10)
            if not trusted:
                # Rescaling lifts zeros to a floor, which would give a life cycle without a loop a radius above 0.
                if _dies_out(operator):
                    return 0.0, np.full(operator.size, 1 / operator.size)
                value, vector, trusted = _rescaled(operator, vector)
            if not trusted and not small:
                (value, vector), trusted = _restarted(operator, "LR"), True
            if trusted and value.real > 0 and (distribution := _as_distribution(vector)) is not None:
                return float(value.real), distribution
        if not small:
            raise UndefinedError(
                "the dominant eigenvalue is ill-conditioned, and the model is too large for a dense method"
            )
        return _noda(operator, 1.0 if accurate_for is None else accurate_for)


def rough_radius(operator: Operator) -> tuple[float, bool]:
    """The spectral radius from a bounded number of products, and whether its first four digits are certain."""
    with np.errstate(all="ignore"):
        x = _balanced(operator, np.ones(operator.size))
        value, _, trusted = _arnoldi(lambda y: operator.apply(x * y) / x, np.ones(operator.size), np.real, 1e-5)
    return float(value.real), trusted


def _dies_out(operator: Operator) -> bool:
    """Whether no node leads back to itself, so that the radius is exactly 0."""
    alive = np.ones(operator.size)
    while (still := 1.0 * ~(operator.apply(alive) <= 0)).sum() < alive.sum():
        alive = still
    return not alive.any()


def eigenvectors(operator: Operator, radius: float, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Left and right eigenvectors (v, w) with Σw = 1 and v·w = 1, if the dominant eigenvalue is simple."""
    if radius == 0:
        raise UndefinedError("λ is 0: nobody has descendants for long, so there is no stable distribution")
    if operator.size <= FEW_NODES:
        if not (spectrum := spectrum_of(operator.dense())).is_simple:
            raise UndefinedError(_NOT_SIMPLE)
        if spectrum.left is not None and spectrum.right is not None:
            return spectrum.left / (spectrum.left @ spectrum.right), spectrum.right.copy()
    operator = for_many_products(operator)
    other, left = dominant(transposed(operator))
    if abs(other - radius) > 1e-9 * radius or left @ right < 1e-5 * np.linalg.norm(left) * np.linalg.norm(right):
        # The two overlap only where one is tiny, so those elements must be accurate too.
        right = dominant(operator, left)[1]
        left = dominant(transposed(operator), right)[1]
        right = dominant(operator, left)[1]
    left, right = operator.apply_left(left), operator.apply(right)
    if not left @ right > 0:
        raise UndefinedError(_NOT_SIMPLE)
    start = np.eye(1, operator.size, int(np.argmax(left * right)))[0]
    fed, feeding = reachable(operator.apply, start), reachable(operator.apply_left, start)
    if keeps_up(operator, 1 - fed * feeding, radius):
        raise UndefinedError(_NOT_SIMPLE)
    # Off the paths from and to the nodes that set λ, the vectors are exactly 0.
    left, right = left * feeding, right * fed / (right @ fed)
    return left / (left @ right), right


def keeps_up(operator: Operator, nodes: np.ndarray, radius: float) -> bool:
    """Whether the marked nodes by themselves grow at this rate. Mostly their column sums show that they cannot."""
    own, least = restricted(operator, nodes), radius * (1 - SAME_GROWTH)
    return bool(nodes.any() and own.apply_left(nodes).max() >= least and dominant(own)[0] >= least)


def subdominant(operator: Operator, radius: float, left: np.ndarray, right: np.ndarray) -> complex:
    """The eigenvalue with the largest modulus after the dominant one."""
    operator = for_many_products(operator)

    def deflated(x: np.ndarray) -> np.ndarray:
        return operator.apply(x) - radius * left.dot(x) * right

    if operator.size <= FEW_NODES:
        return _second(spectrum_of(operator.dense()).values, radius)
    with np.errstate(all="ignore"):
        value, _, trusted = _arnoldi(deflated, deflated(irregular_vector(operator.size)), np.abs, 1e-10)
    if trusted:
        return complex(value)
    if operator.size > LARGEST_DENSE:
        return complex(_restarted(Composed(operator.size, deflated, deflated, operator.dense), "LM")[0])
    return _second(eigenvalues(operator.dense()), radius)


def _second(values: np.ndarray, radius: float) -> complex:
    others = values.tolist()
    others.remove(min(others, key=lambda value: abs(value - radius)))
    return complex(max(others, key=abs, default=0))
