"""Small dense vectors and matrices for kernels, as Numba types.

The kernels' matrices are often 8 × 8. At that size NumPy's temporaries, BLAS calls and scalar
loops all cost more than the arithmetic. These types keep NumPy's notation, but a statement like

    N[:] = G * u / column(f)

allocates nothing: the right side is a lazy expression, and the assignment becomes one loop of
SIMD instructions (see `codegen`). Storage is zero-padded to blocks of `LANES` numbers.

    a + b, a - b, a * b, a / b, a > b    by element; vectors repeat down rows; `>` gives 0 or 1
    abs(a), sqrt(a), maximum(a, b)       by element
    column(v)                            repeats a vector across columns
    A @ B, A.T @ B, A @ v, v @ A         on stored operands, none of them the target
    total(v), largest(v)                 reductions of a vector expression
    v[i], A[i], A[i][j]                  a number, a row, a number
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, signature
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_getattr,
    models,
    register_model,
)

from cran_env.simd import codegen
from cran_env.simd.codegen import LANES, UNROLL
from cran_env.simd.defining import define

Vector = Any
Matrix = Any


class Node(types.Type):
    """An expression tree: `operation` applied to `parts`. Leaves point at stored numbers."""

    def __init__(self, operation: str, *parts: Any) -> None:
        self.operation, self.parts = operation, parts
        super().__init__(f"{operation}({', '.join(map(str, parts))})")

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.operation, ()


@register_model(Node)
class _NodeModel(models.StructModel):
    def __init__(self, manager: Any, node: Node) -> None:
        super().__init__(manager, node, [(f"part{i}", part) for i, part in enumerate(node.parts)])


_POINTER = types.CPointer(types.float64)
VECTOR = Node("vector", _POINTER, types.intp)  # data, blocks
MATRIX = Node("matrix", _POINTER, types.intp, types.intp)  # data, blocks in a row, rows


def _pack(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    return cgutils.make_anonymous_struct(builder, arguments)


def _operand(kind: Any) -> Any:
    return kind if isinstance(kind, Node) else types.float64


def _define_lazy(function: Any, operation: str, arity: int) -> None:
    def typer(*kinds: Any) -> Any:
        parts = [_operand(kind) for kind in kinds]
        return signature(Node(operation, *parts), *parts)

    define(Node, function, arity, typer, _pack)


def _define_reduction(function: Any, operation: str) -> None:
    def lower(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        return codegen.reduce(builder, operation, codegen.Term(call.args[0], arguments[0]))

    define(Node, function, 1, lambda kind: signature(types.float64, kind), lower)


def maximum(first: Any, second: Any) -> Any:
    """The larger of two expressions, by element. For kernels only."""


def sqrt(expression: Any) -> Any:
    """The square root, by element. For kernels only."""


def column(vector: Vector) -> Matrix:
    """The matrix whose every column is a stored vector. For kernels only."""


def total(vector: Vector) -> Any:
    """The sum of a vector expression, padding included. For kernels only."""


def largest(vector: Vector) -> Any:
    """The maximum of a vector expression, padding included. For kernels only."""


_define_lazy(operator.add, "add", 2)
_define_lazy(operator.sub, "subtract", 2)
_define_lazy(operator.mul, "multiply", 2)
_define_lazy(operator.truediv, "divide", 2)
_define_lazy(operator.gt, "greater", 2)
_define_lazy(operator.matmul, "product", 2)
_define_lazy(maximum, "maximum", 2)
_define_lazy(abs, "absolute", 1)
_define_lazy(sqrt, "root", 1)
_define_lazy(column, "column", 1)
_define_reduction(total, "add")
_define_reduction(largest, "maximum")


@infer_getattr
class _Attributes(AttributeTemplate):
    key = Node

    def resolve_T(self, matrix: Node) -> Node:
        return Node("transposed", matrix)


@lower_getattr(Node, "T")
def _lower_transposed(context: Any, builder: Any, kind: Any, matrix: Any) -> Any:
    return _pack(context, builder, None, [matrix])


def _type_get(stored: Any, index: Any) -> Any:
    return signature(VECTOR if stored == MATRIX else types.float64, stored, types.intp)


def _lower_get(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    stored, index = codegen.Term(call.args[0], arguments[0]), arguments[1]
    if stored.kind == MATRIX:
        return _pack(context, builder, call, codegen.row_of(builder, stored, index))
    return builder.load(codegen.address(builder, stored, index))


def _type_set(stored: Any, index: Any, value: Any) -> Any:
    where = index if isinstance(index, types.SliceType) else types.intp
    return signature(types.none, stored, where, _operand(value))


def _lower_set(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    stored, where, value = map(codegen.Term, call.args, arguments)
    if isinstance(where.kind, types.SliceType):
        codegen.assign(builder, stored, value)
    else:
        builder.store(value.value, codegen.address(builder, stored, where.value))
    return context.get_dummy_value()


define(Node, operator.getitem, 2, _type_get, _lower_get)
define(Node, operator.setitem, 3, _type_set, _lower_set)


@intrinsic
def take_vector(typing_context: Any, cursor: Any, length: Any) -> Any:
    """Claim a vector at the address in `cursor[0]`, and move the cursor past it."""

    def lower(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        blocks = codegen.divide_up(builder, arguments[1], LANES)
        data = _claim(context, builder, call, arguments, blocks)
        return _pack(context, builder, call, (data, blocks))

    return VECTOR(cursor, types.intp), lower


@intrinsic
def take_matrix(typing_context: Any, cursor: Any, rows: Any, columns: Any) -> Any:
    """Claim a matrix at the address in `cursor[0]`, and move the cursor past it."""

    def lower(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        blocks = codegen.divide_up(builder, arguments[2], LANES)
        stored_rows = codegen.round_up(builder, arguments[1], LANES)
        data = _claim(context, builder, call, arguments, builder.mul(stored_rows, blocks))
        rows = codegen.round_up(builder, arguments[1], UNROLL)
        return _pack(context, builder, call, (data, blocks, rows))

    return MATRIX(cursor, types.intp, types.intp), lower


def _claim(context: Any, builder: Any, call: Any, arguments: Any, blocks: Any) -> Any:
    cursor = context.make_array(call.args[0])(context, builder, arguments[0]).data
    start = builder.load(cursor)
    builder.store(builder.add(start, builder.mul(blocks, blocks.type(8 * LANES))), cursor)
    return builder.inttoptr(start, context.get_value_type(_POINTER))
