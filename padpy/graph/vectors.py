"""Operations on whole vectors: making them, indexing them and reducing them to one number."""

from collections.abc import Callable

import numpy as np

from padpy.errors import ModelError
from padpy.graph.evaluation import Evaluation
from padpy.graph.functions import Operation, Pullback, Value
from padpy.graph.nodes import NEXT, NOW, Graph, Node
from padpy.settings import MAX_VECTOR_LENGTH


def _extreme(name: str, find: Callable[[Value], Value]) -> Operation:
    return Operation(name, find, (lambda g, y, x: g * (x == y) / np.sum(x == y),), elementwise=False)


def _spread(adjoint: Value, _: Value, x: Value) -> Value:
    return adjoint * np.ones(np.shape(x))


REDUCTIONS = {
    "sum": (Operation("sum", np.sum, (_spread,), elementwise=False), "+"),
    "max": (_extreme("max", np.max), "pmax"),
    "min": (_extreme("min", np.min), "pmin"),
}
_COLUMN_SUMS = Operation("column sums", lambda x: x.sum(axis=-2, keepdims=x.ndim > 2), (_spread,), elementwise=False)


def reduce_all(graph: Graph, name: str, arguments: list[Node]) -> Node:
    operation, combine = REDUCTIONS[name]
    result, *others = [graph.node(operation, (argument,), 0, 0, None) for argument in arguments]
    for other in others:
        result = graph.apply(combine, result, other)
    return result


def column_sums(graph: Graph, node: Node) -> Node:
    return graph.node(_COLUMN_SUMS, (node,), node.axes & ~NEXT, 0, None)


def check_length(length: float) -> int:
    if not 1 <= length <= MAX_VECTOR_LENGTH:
        message = f"A vector must have from 1 to {MAX_VECTOR_LENGTH:,} values, not {length:g}."
        raise ModelError(message, "too-large" if length > 1 else "vector-length")
    return int(length)


def known_value(graph: Graph, node: Node, what: str) -> Value:
    """The value of something that fixes a vector's shape, which must not vary."""
    if node.axes or any(part.inputs and part.value is None for part in (*node.plan, node) if not part.operation):
        raise ModelError(f"{what} must be a constant.", "arguments")
    graph.shaping_inputs |= node.inputs
    value = Evaluation()[node]
    if np.isnan(value).any():
        raise ModelError(f"{what} is not a number.", "arguments")
    return value


def known_number(graph: Graph, node: Node, what: str) -> float:
    if node.length:
        raise ModelError(f"{what} must be one number.", "arguments")
    return float(known_value(graph, node, what))


def concatenate(graph: Graph, parts: list[Node]) -> Node:
    if len(parts) == 1:
        return parts[0]
    if any(part.axes for part in parts):
        raise ModelError("c() joins numbers, not functions of size.", "arguments")
    ends = np.cumsum([0, *(part.length or 1 for part in parts)])
    length = check_length(ends[-1])

    def piece(index: int) -> Pullback:
        return lambda adjoint, *_: adjoint[ends[index] : ends[index + 1]]

    operation = Operation(
        "c", lambda *values: np.hstack(values), tuple(map(piece, range(len(parts)))), elementwise=False
    )
    return graph.node(operation, tuple(parts), 0, length, None)


def sequence(graph: Graph, first: float, last: float) -> Node:
    length = check_length(abs(last - first) + 1 + 1e-10)
    if length == 1:
        return graph.constant(first)
    return graph.leaf((":", first, last), first + np.sign(last - first) * np.arange(length), length=length)


def _gather(graph: Graph, vector: Node, positions: Node, name: str) -> Node:
    size = vector.length or 1

    def places(index: Value) -> Value:
        if not np.all((index >= 1) & (index < size + 1)):
            raise ModelError(f"An index lies outside 1 to {size}.", "vector-length")
        return np.asarray(index, dtype=int) - 1

    def scatter(adjoint: Value, _: Value, values: Value, index: Value) -> Value:
        return np.bincount(places(index).ravel(), np.ravel(adjoint), size)

    if vector.axes:
        raise ModelError(f"{name} takes a vector of numbers, not a function of size.", "arguments")
    if not positions.inputs:
        places(Evaluation()[positions])
    operation = Operation(
        "[", lambda values, index: np.atleast_1d(values)[places(index)], (scatter, None), elementwise=False
    )
    return graph.node(operation, (vector, positions), positions.axes, positions.length, None)


def index(graph: Graph, vector: Node, positions: Node) -> Node:
    return _gather(graph, vector, positions, "Indexing")


def _rearranged(graph: Graph, vector: Node, order: Value, key: tuple[object, ...]) -> Node:
    length = len(order)
    positions = graph.leaf(key, order + 1.0, length=length) if length > 1 else graph.constant(order[0] + 1.0)
    return _gather(graph, vector, positions, f"{key[0]}()")


def repeat(graph: Graph, vector: Node, times: Node, each: float) -> Node:
    counts = np.floor(known_value(graph, times, "The count of rep()"))
    size = check_length((vector.length or 1) * np.floor(each))
    if np.min(counts) < 0 or times.length not in (0, size):
        raise ModelError("rep() needs one count, or one for each value, and none negative.", "arguments")
    check_length(np.sum(counts) if times.length else size * counts)
    order = np.repeat(np.arange(vector.length or 1), int(each))
    order = np.repeat(order, counts.astype(int)) if times.length else np.tile(order, int(counts))
    return _rearranged(graph, vector, order, ("rep", vector.length, times, each))


def matrix(graph: Graph, vector: Node, rows: float | None, columns: float | None, by_row: bool) -> Node:
    """Matrices are vectors laid out by rows."""
    if rows is None and columns is None:
        return vector
    size = vector.length or 1
    rows = rows if rows is not None else size / check_length(columns or 0)
    if size % check_length(rows) or (columns is not None and rows * columns != size):
        raise ModelError(f"{size} values do not fill a matrix of that shape.", "vector-length")
    if by_row:
        return vector
    return _rearranged(graph, vector, np.arange(size).reshape(-1, int(rows)).T.ravel(), ("matrix", size, rows))


def lay_out(graph: Graph, vector: Node, rows: int, columns: int) -> Node:
    """Put a vector as long as the whole mesh on the mesh, with the size now changing fastest."""
    if vector.length != rows * columns:
        raise ModelError(
            f"A vector of {vector.length} values does not fit this kernel's {rows} × {columns} cells.", "vector-length"
        )
    operation = Operation(
        "lay out", lambda x: x.reshape(rows, columns), (lambda adjoint, *_: adjoint.ravel(),), elementwise=False
    )
    return graph.node(operation, (vector,), NOW | NEXT, 0, (rows, columns))
