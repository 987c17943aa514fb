"""LLVM code for the expressions of `dense`, and the arithmetic that `lanes` shares.

An expression is evaluated one block of `LANES` neighbouring columns at a time. LLVM maps a block
to the registers that the processor has. The order of every sum is fixed here, so a result does
not depend on the thread or the batch that computed it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils

LANES = 8
UNROLL = 4  # terms of a product for each turn of its loop; row counts are multiples of it

_INDEX = ir.IntType(64)
_LANE_INDEX = ir.IntType(32)
BLOCK = ir.VectorType(ir.DoubleType(), LANES)
_ZERO = BLOCK([0.0] * LANES)
_FUSE = ("contract",)  # allows fused multiply-add, and no other liberty


class Term(NamedTuple):
    """An expression's Numba type with its LLVM value."""

    kind: Any
    value: Any

    @property
    def operation(self) -> str:
        return getattr(self.kind, "operation", "number")

    def parts(self, builder: Any) -> list["Term"]:
        kinds = enumerate(self.kind.parts)
        return [Term(kind, builder.extract_value(self.value, i)) for i, kind in kinds]


def assign(builder: Any, target: Term, source: Term) -> None:
    """target[:] = source"""

    def fill_block(block: Any, _: Any) -> list[Any]:
        def fill_row(row: Any, _: Any) -> list[Any]:
            value = _evaluate(builder, source, row, block)
            builder.store(value, _block_address(builder, target, row, block), align=8)
            return []

        if target.operation == "vector":
            return fill_row(None, [])
        return _loop(builder, _rows(builder, target), fill_row, [])

    _loop(builder, _blocks(builder, target), fill_block, [])


def reduce(builder: Any, operation: str, source: Term) -> Any:
    """Fold a vector expression to one number with "add" or "maximum"."""
    combine = _BY_ELEMENT[operation]

    def fold(block: Any, so_far: list[Any]) -> list[Any]:
        return [combine(builder, so_far[0], _evaluate(builder, source, None, block))]

    start = _ZERO if operation == "add" else BLOCK([float("-inf")] * LANES)
    (value,) = _loop(builder, _blocks(builder, source), fold, [start])
    for distance in (4, 2, 1):
        partners = [lane ^ distance for lane in range(LANES)]
        value = combine(builder, value, _shuffle(builder, value, value, partners))
    return builder.extract_element(value, _LANE_INDEX(0))


def address(builder: Any, stored: Term, index: Any, row: Any = None) -> Any:
    """Where one number of a vector, or of a matrix's row, is kept."""
    data = builder.extract_value(stored.value, 0)
    if stored.operation == "matrix":
        data = row_of(builder, stored, row)[0]
    return builder.gep(data, [index])


def row_of(builder: Any, matrix: Term, row: Any) -> tuple[Any, Any]:
    """The data pointer and block count of one row."""
    blocks = _blocks(builder, matrix)
    offset = builder.mul(row, builder.mul(blocks, _INDEX(LANES)))
    return builder.gep(builder.extract_value(matrix.value, 0), [offset]), blocks


def divide_up(builder: Any, count: Any, size: int) -> Any:
    return builder.udiv(builder.add(count, _INDEX(size - 1)), _INDEX(size))


def round_up(builder: Any, count: Any, size: int) -> Any:
    return builder.mul(divide_up(builder, count, size), _INDEX(size))


def _evaluate(builder: Any, term: Term, row: Any, block: Any) -> Any:
    if term.operation == "number":
        return repeat(builder, term.value)
    if term.operation in ("vector", "matrix"):
        return builder.load(_block_address(builder, term, row, block), align=8)
    parts = term.parts(builder)
    if term.operation == "column":
        return repeat(builder, builder.load(address(builder, parts[0], row)))
    if term.operation == "product" and parts[1].operation == "vector":
        return _row_dots(builder, parts[0], parts[1], block)
    if term.operation == "product":
        return _weighted_rows(builder, parts[0], parts[1], row, block)
    values = [_evaluate(builder, part, row, block) for part in parts]
    return _BY_ELEMENT[term.operation](builder, *values)


def _weighted_rows(builder: Any, left: Term, right: Term, row: Any, block: Any) -> Any:
    """One block of `left @ right`: the rows of `right`, weighted by a row of `left`."""

    def weight(inner: Any) -> Any:
        if left.operation == "transposed":
            return builder.load(address(builder, left.parts(builder)[0], row, inner))
        return builder.load(address(builder, left, inner, row))

    def add_terms(turn: Any, sums: list[Any]) -> list[Any]:
        sums = list(sums)
        for i in range(UNROLL):
            inner = builder.add(builder.mul(turn, _INDEX(UNROLL)), _INDEX(i))
            factors = repeat(builder, weight(inner)), _evaluate(builder, right, inner, block)
            sums[i % 2] = add(builder, sums[i % 2], multiply(builder, *factors))
        return sums

    turns = builder.udiv(_rows(builder, right), _INDEX(UNROLL))
    return add(builder, *_loop(builder, turns, add_terms, [_ZERO, _ZERO]))


def _row_dots(builder: Any, matrix: Term, vector: Term, block: Any) -> Any:
    """One block of `matrix @ vector`: the dot products of `LANES` rows."""
    first_row = builder.mul(block, _INDEX(LANES))

    def add_terms(inner: Any, sums: list[Any]) -> list[Any]:
        factor = _evaluate(builder, vector, None, inner)
        rows = [builder.add(first_row, _INDEX(i)) for i in range(LANES)]
        terms = [multiply(builder, factor, _evaluate(builder, matrix, r, inner)) for r in rows]
        return [add(builder, *pair) for pair in zip(sums, terms, strict=True)]

    sums = _loop(builder, _blocks(builder, vector), add_terms, [_ZERO] * LANES)
    even, odd = range(0, 2 * LANES, 2), range(1, 2 * LANES, 2)
    while len(sums) > 1:  # each pass adds neighbouring lanes and packs two blocks into one
        pairs = zip(sums[::2], sums[1::2], strict=True)
        sums = [
            add(builder, _shuffle(builder, a, b, even), _shuffle(builder, a, b, odd))
            for a, b in pairs
        ]
    return sums[0]


def _loop(builder: Any, count: Any, body: Callable[..., list[Any]], start: list[Any]) -> list[Any]:
    """Run `body(index, carried)` `count` ≥ 1 times and return what it carries out."""
    entry, top = builder.block, builder.append_basic_block("each")
    builder.branch(top)
    builder.position_at_end(top)
    initial = [_INDEX(0), *start]
    index, *carried = variables = [builder.phi(value.type) for value in initial]
    updated = body(index, carried)
    following = builder.add(index, _INDEX(1))
    for variable, first, later in zip(variables, initial, [following, *updated], strict=True):
        variable.add_incoming(first, entry)
        variable.add_incoming(later, builder.block)
    done = builder.append_basic_block("done")
    branch = builder.cbranch(builder.icmp_signed("<", following, count), top, done)
    branch.set_metadata("llvm.loop", _keep_rolled(builder.module))
    builder.position_at_end(done)
    return updated


def _keep_rolled(module: Any) -> Any:
    """A hint to unroll a loop only if its count is a constant. Most of the others turn once."""
    hint = module.add_metadata([ir.MetaDataString(module, "llvm.loop.unroll.runtime.disable")])
    node = ir.values.MDValue(module, [hint], name=str(len(module.metadata)))
    node.operands = (node, hint)  # LLVM wants a loop's node to name itself first
    return node


def _blocks(builder: Any, term: Term) -> Any:
    """The width of an expression, read from its first stored operand."""
    if term.operation in ("vector", "matrix"):
        return builder.extract_value(term.value, 1)
    if term.operation == "product":
        raise TypeError("Store a product before reducing it.")
    return _blocks(builder, next(p for p in term.parts(builder) if p.operation != "number"))


def _rows(builder: Any, term: Term) -> Any:
    if term.operation != "matrix":
        raise TypeError("The right side of a product must be stored.")
    return builder.extract_value(term.value, 2)


def _block_address(builder: Any, stored: Term, row: Any, block: Any) -> Any:
    first = address(builder, stored, builder.mul(block, _INDEX(LANES)), row)
    return builder.bitcast(first, BLOCK.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    places = ir.VectorType(_LANE_INDEX, len(lanes))(list(lanes))
    return builder.shuffle_vector(first, second, places)


def repeat(builder: Any, number: Any, kind: Any = BLOCK) -> Any:
    block = builder.insert_element(kind(None), number, _LANE_INDEX(0))
    return _shuffle(builder, block, block, [0] * kind.count)


def add(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b, flags=_FUSE)


def multiply(builder: Any, a: Any, b: Any) -> Any:
    return builder.fmul(a, b, flags=_FUSE)


def root(builder: Any, a: Any) -> Any:
    name, form = f"llvm.sqrt.v{LANES}f64", ir.FunctionType(BLOCK, [BLOCK])
    return builder.call(cgutils.get_or_insert_function(builder.module, form, name), [a])


def _maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _greater(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), BLOCK([1.0] * LANES), _ZERO)


_BY_ELEMENT: dict[str, Callable[..., Any]] = {
    "add": add,
    "subtract": lambda builder, a, b: builder.fsub(a, b, flags=_FUSE),
    "multiply": multiply,
    "divide": lambda builder, a, b: builder.fdiv(a, b),
    "root": root,
    "maximum": _maximum,
    "greater": _greater,
    "absolute": lambda builder, a: _maximum(builder, a, builder.fsub(_ZERO, a)),
}
