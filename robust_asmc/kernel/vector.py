"""A Numba type for a generic LLVM vector of doubles, with one lane for each plant.

LLVM splits it into the registers that the processor has: one on AVX-512, two on AVX2, four on
NEON. No operation mixes lanes, so a plant's result never depends on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from robust_asmc.kernel.jit import helper
from robust_asmc.kernel.tiles import LANES
from robust_asmc.kernel.views import data_of

Vec: TypeAlias = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)
_BITS = ir.VectorType(ir.IntType(1), LANES)
_ONE_AS_BITS = 0x3FF << 52


class _LaneType(types.Type):
    def __init__(self, name: str, llvm_type: Any) -> None:
        super().__init__(name)
        self.llvm_type = llvm_type


@register_model(_LaneType)
class _LaneModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lane_type: _LaneType) -> None:
        super().__init__(manager, lane_type, lane_type.llvm_type)


_VEC = _LaneType("Vec", _DOUBLES)
_MASK = _LaneType("Mask", _BITS)


def _broadcast(builder: Any, value: Any) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(ir.IntType(32), LANES)(None))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Generate code with `emit(builder, *vectors)`, broadcasting any scalar operand."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return emit(builder, *(_broadcast(builder, operand) for operand in operands))

    return generate


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *operands: Any) -> Any:
        signature = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(operands))
        function = cgutils.get_or_insert_function(
            builder.module, signature, f"llvm.{name}.v{LANES}f64"
        )
        return builder.call(function, operands)

    return emit


def _define(symbol: Any, result: Any, operands: list[Any], emit: Callable[..., Any]) -> None:
    @type_callable(symbol)
    def infer(context: Any) -> Any:
        def result_type(left: Any, right: Any = None) -> Any:
            given = (left,) if right is None else (left, right)
            return result if given in operands else None

        return result_type

    for combination in operands:
        lower_builtin(symbol, *combination)(_lowering(emit))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)


_MIXED: list[Any] = [(_VEC, _VEC), (_VEC, types.float64), (types.float64, _VEC)]
_OPERATORS: list[Any] = [
    (operator.add, _VEC, _MIXED, ir.IRBuilder.fadd),
    (operator.sub, _VEC, _MIXED, ir.IRBuilder.fsub),
    (operator.mul, _VEC, _MIXED, ir.IRBuilder.fmul),
    (operator.truediv, _VEC, _MIXED, ir.IRBuilder.fdiv),
    (operator.neg, _VEC, [(_VEC,)], ir.IRBuilder.fneg),
    (abs, _VEC, [(_VEC,)], _llvm("fabs")),
    (operator.lt, _MASK, _MIXED, _comparison("<")),
    (operator.le, _MASK, _MIXED, _comparison("<=")),
    (operator.gt, _MASK, _MIXED, _comparison(">")),
    (operator.ge, _MASK, _MIXED, _comparison(">=")),
    (operator.eq, _MASK, _MIXED, _comparison("==")),
    (operator.and_, _MASK, [(_MASK, _MASK)], ir.IRBuilder.and_),
    (operator.or_, _MASK, [(_MASK, _MASK)], ir.IRBuilder.or_),
]
for _definition in _OPERATORS:
    _define(*_definition)


def _address(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return builder.bitcast(data_of(context, builder, array_type, array), _DOUBLES.as_pointer())


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """Row `row` of a contiguous array whose last axis is the lanes, counting all rows flat."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        start = _address(context, builder, array, operands[0])
        return builder.load(builder.gep(start, [operands[1]]), align=8)

    return _VEC(array, types.intp), generate


@intrinsic
def store(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """The counterpart of `load`."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        start = _address(context, builder, array, operands[0])
        builder.store(_broadcast(builder, operands[2]), builder.gep(start, [operands[1]]), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, value), generate


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """One number in every lane."""
    return _VEC(types.float64), _lowering(lambda builder, vector: vector)


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the processor has one."""
    return _VEC(a, b, c), _lowering(_llvm("fmuladd"))


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    return _VEC(value), _lowering(_llvm("sqrt"))


@intrinsic
def floor(typing: Any, value: Any) -> Any:
    return _VEC(value), _lowering(_llvm("floor"))


@intrinsic
def nearest(typing: Any, value: Any) -> Any:
    """The nearest whole number, ties to even."""
    return _VEC(value), _lowering(_llvm("rint"))


@intrinsic
def copysign(typing: Any, magnitude: Any, sign: Any) -> Any:
    return _VEC(magnitude, sign), _lowering(_llvm("copysign"))


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    return _VEC(mask, chosen, otherwise), _lowering(ir.IRBuilder.select)


def _extreme(symbol: str) -> Callable[..., Any]:
    return _lowering(lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b))


@intrinsic
def maximum(typing: Any, a: Any, b: Any) -> Any:
    """The larger value; `b` if either is NaN."""
    return _VEC(a, b), _extreme(">")


@intrinsic
def minimum(typing: Any, a: Any, b: Any) -> Any:
    """The smaller value; `b` if either is NaN."""
    return _VEC(a, b), _extreme("<")


@intrinsic
def anywhere(typing: Any, mask: Any) -> Any:
    """Whether the mask holds in some lane. Use it only to skip work that would change nothing."""

    def emit(builder: Any, bits: Any) -> Any:
        packed = builder.bitcast(bits, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", packed, packed.type(0))

    return types.boolean(mask), _lowering(emit)


def _integers(value: int) -> Any:
    return _INTEGERS([value] * LANES)


def _with_unit_exponent(builder: Any, fraction_bits: Any) -> Any:
    return builder.bitcast(builder.or_(fraction_bits, _integers(_ONE_AS_BITS)), _DOUBLES)


@intrinsic
def scramble(typing: Any, key: Any, counter: Any) -> Any:
    """Draw number `counter` of the SplitMix64 stream `key`, as a double in [1, 2).

    The counter is a whole number from 0 to 2^52. Integer arithmetic makes the draw the same on
    every machine.
    """

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        keys, counters = operands  # A counter that all lanes share is multiplied only once.
        words = _INTEGERS if counter == _VEC else ir.IntType(64)
        # Adding 2^52 leaves the whole number in the low bits, which AVX2 cannot convert to.
        count = builder.bitcast(builder.fadd(counters, counters.type(2.0**52)), words)
        stride = _broadcast(builder, builder.mul(count, words(0x9E3779B97F4A7C15)))
        bits = builder.add(builder.bitcast(keys, _INTEGERS), stride)
        for shift, factor in [(30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)]:
            bits = builder.xor(bits, builder.lshr(bits, _integers(shift)))
            bits = builder.mul(bits, _integers(factor))
        return _with_unit_exponent(builder, builder.lshr(bits, _integers(12)))

    return _VEC(key, counter), generate


@intrinsic
def mantissa(typing: Any, value: Any) -> Any:
    """The m in [1, 2) of a positive normal number m * 2^e."""

    def emit(builder: Any, doubles: Any) -> Any:
        fraction = builder.and_(builder.bitcast(doubles, _INTEGERS), _integers(2**52 - 1))
        return _with_unit_exponent(builder, fraction)

    return _VEC(value), _lowering(emit)


@intrinsic
def exponent(typing: Any, value: Any) -> Any:
    """The e of a positive normal number m * 2^e."""

    def emit(builder: Any, doubles: Any) -> Any:
        biased = builder.lshr(builder.bitcast(doubles, _INTEGERS), _integers(52))
        # As the low bits of 2^52, since AVX2 converts whole numbers one lane at a time.
        shifted = builder.bitcast(builder.or_(biased, _integers((1023 + 52) << 52)), _DOUBLES)
        return builder.fsub(shifted, _DOUBLES([2.0**52 + 1023] * LANES))

    return _VEC(value), _lowering(emit)


@intrinsic
def power_of_two(typing: Any, value: Any) -> Any:
    """2 to a whole power from -1022 to 1023."""

    def emit(builder: Any, doubles: Any) -> Any:
        biased = builder.fadd(doubles, _DOUBLES([2.0**52 + 1023] * LANES))
        bits = builder.shl(builder.bitcast(biased, _INTEGERS), _integers(52))
        return builder.bitcast(bits, _DOUBLES)

    return _VEC(value), _lowering(emit)


@helper
def clamp(value: Vec, low: Vec, high: Vec) -> Vec:
    return minimum(maximum(value, low), high)
