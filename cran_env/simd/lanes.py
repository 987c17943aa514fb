"""Numbers that hold `LANES` cases at once, as Numba types.

`dense` spreads one problem's rows over a register. These spread `LANES` problems over it, so that
an algorithm is written for one case, in ordinary loops, and runs for them all.

    real(1.0), complex_zero()    the same number in every lane
    a + b, a - b, a * b, a += b  on real values, complex values and plain numbers
    conj(z), squared(z)          the conjugate, and the real |z|²
    inverse_root(x)              1 / √x, for a real x
    complex_grid(array)[i, j]    a value of a C array of rows × columns × 2 × `LANES`
    real_grid(array)[i, j]       the same, for rows × columns × `LANES`
"""

import operator
from collections.abc import Callable
from itertools import zip_longest
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.extending import intrinsic, models, register_model

from cran_env.simd import codegen
from cran_env.simd.codegen import BLOCK, LANES
from cran_env.simd.defining import define

Parts = list[Any]  # LLVM blocks: a value's real part, then its imaginary part if it has one


class Value(types.Type):
    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"lanes{parts}")


class Grid(types.Type):
    """A pointer to values, and the length of a row. It does not keep its array alive."""

    def __init__(self, value: Value) -> None:
        self.value = value
        super().__init__(f"grid{value.parts}")


@register_model(Value)
class _ValueModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Value) -> None:
        super().__init__(manager, kind, ir.ArrayType(BLOCK, kind.parts))


@register_model(Grid)
class _GridModel(models.StructModel):
    def __init__(self, manager: Any, kind: Grid) -> None:
        members = [("data", types.CPointer(types.float64)), ("columns", types.intp)]
        super().__init__(manager, kind, members)


REAL, COMPLEX = Value(1), Value(2)


def _lowering(emit: Callable[..., Parts]) -> Callable[..., Any]:
    """From a function on the parts of its arguments to one that Numba calls."""

    def lower(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
        operands = [
            cgutils.unpack_tuple(builder, value, kind.parts)
            if isinstance(kind, Value)
            else [codegen.repeat(builder, value)]
            for kind, value in zip(call.args, arguments, strict=True)
        ]
        return cgutils.pack_array(builder, emit(builder, *operands))

    return lower


def _sum(builder: Any, a: Parts, b: Parts) -> Parts:
    return [codegen.add(builder, x, y) if x and y else x or y for x, y in zip_longest(a, b)]


def _difference(builder: Any, a: Parts, b: Parts) -> Parts:
    return _sum(builder, a, [builder.fneg(part) for part in b])


def _product(builder: Any, a: Parts, b: Parts) -> Parts:
    terms = [codegen.multiply(builder, x, y) for x in a for y in b]
    return terms if len(terms) < 4 else _sum(builder, terms[:2], [builder.fneg(terms[3]), terms[2]])


def _squared(builder: Any, z: Parts) -> Parts:
    return [codegen.add(builder, *(codegen.multiply(builder, part, part) for part in z))]


def _inverse_root(builder: Any, x: Parts) -> Parts:
    return [builder.fdiv(BLOCK([1.0] * LANES), codegen.root(builder, *x))]


def _type_arithmetic(*kinds: Any) -> Any:
    operands = [kind if isinstance(kind, Value) else types.float64 for kind in kinds]
    return signature(COMPLEX if COMPLEX in operands else REAL, *operands)


define(Value, operator.add, 2, _type_arithmetic, _lowering(_sum))
define(Value, operator.iadd, 2, _type_arithmetic, _lowering(_sum))
define(Value, operator.sub, 2, _type_arithmetic, _lowering(_difference))
define(Value, operator.mul, 2, _type_arithmetic, _lowering(_product))


@intrinsic
def real(typing_context: Any, number: Any) -> Any:
    return REAL(types.float64), _lowering(lambda builder, x: x)


@intrinsic
def complex_zero(typing_context: Any) -> Any:
    return COMPLEX(), _lowering(lambda builder: [BLOCK([0.0] * LANES)] * 2)


@intrinsic
def conj(typing_context: Any, z: Any) -> Any:
    return COMPLEX(COMPLEX), _lowering(lambda builder, z: [z[0], builder.fneg(z[1])])


@intrinsic
def squared(typing_context: Any, z: Any) -> Any:
    return REAL(COMPLEX), _lowering(_squared)


@intrinsic
def inverse_root(typing_context: Any, x: Any) -> Any:
    return REAL(REAL), _lowering(_inverse_root)


def _lower_grid(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    array = context.make_array(call.args[0])(context, builder, arguments[0])
    return cgutils.make_anonymous_struct(
        builder, (array.data, builder.extract_value(array.shape, 1))
    )


@intrinsic
def real_grid(typing_context: Any, array: Any) -> Any:
    return (Grid(REAL)(array), _lower_grid) if array.layout == "C" else None


@intrinsic
def complex_grid(typing_context: Any, array: Any) -> Any:
    return (Grid(COMPLEX)(array), _lower_grid) if array.layout == "C" else None


def _addresses(builder: Any, kind: Grid, grid: Any, place: Any) -> list[Any]:
    data, columns = cgutils.unpack_tuple(builder, grid, 2)
    row, column = cgutils.unpack_tuple(builder, place, 2)
    index, parts = builder.add(builder.mul(row, columns), column), kind.value.parts
    blocks = builder.bitcast(data, BLOCK.as_pointer())
    first = builder.gep(blocks, [builder.mul(index, index.type(parts))])
    return [builder.gep(first, [index.type(part)]) for part in range(parts)]


def _lower_get(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    addresses = _addresses(builder, call.args[0], *arguments)
    return cgutils.pack_array(builder, [builder.load(each, align=8) for each in addresses])


def _lower_set(context: Any, builder: Any, call: Any, arguments: Any) -> Any:
    for part, address in enumerate(_addresses(builder, call.args[0], *arguments[:2])):
        builder.store(builder.extract_value(arguments[2], part), address, align=8)
    return context.get_dummy_value()


_PLACE = types.UniTuple(types.intp, 2)
define(Grid, operator.getitem, 2, lambda grid, _: grid.value(grid, _PLACE), _lower_get)
define(Grid, operator.setitem, 3, lambda grid, *_: types.none(grid, _PLACE, grid.value), _lower_set)
