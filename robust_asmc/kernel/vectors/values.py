"""Symbolic numbers: a vector with one lane for each plant, or a scalar that all lanes share.

Either holds doubles, whole numbers or truth values. Arithmetic is IEEE, and fused only where the
source says `fma`. No operation mixes lanes, so a plant's result never depends on its neighbours.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir

from robust_asmc.kernel.vectors.tracing import BIT, DOUBLE, LANES, VECTOR, WORD, current

Vec: TypeAlias = Any
"""A `Value`, or a Python number in its place."""

_LANE_NUMBER = ir.IntType(32)
_FIRST_LANE = ir.Constant(ir.VectorType(_LANE_NUMBER, LANES), None)


def _arithmetic(of_doubles: str, of_words: str, reflected: bool = False) -> Callable[..., Any]:
    def operate(self: "Value", other: Vec) -> "Value":
        left, right = alike(other, self) if reflected else alike(self, other)
        name = of_doubles if element_type(left) == DOUBLE else of_words
        return Value(getattr(current().builder, name)(left, right))

    return operate


def _comparison(symbol: str) -> Callable[..., Any]:
    def compare(self: "Value", other: Vec) -> "Value":
        left, right = alike(self, other)
        builder = current().builder
        if element_type(left) != DOUBLE:
            return Value(builder.icmp_signed(symbol, left, right))
        # As in NumPy, only != holds of NaN.
        emit = builder.fcmp_unordered if symbol == "!=" else builder.fcmp_ordered
        return Value(emit(symbol, left, right))

    return compare


class Value:
    """Each operator emits an instruction. Scalars spread over the lanes where they meet a vector,
    and whole numbers become doubles where they meet one."""

    __array_ufunc__ = None  # So that a number from NumPy leaves the operation to this class.

    def __init__(self, instruction: Any) -> None:
        self.instruction = instruction

    __add__, __radd__ = _arithmetic("fadd", "add"), _arithmetic("fadd", "add", True)
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", True)
    __mul__, __rmul__ = _arithmetic("fmul", "mul"), _arithmetic("fmul", "mul", True)
    __floordiv__, __mod__ = _arithmetic("", "sdiv"), _arithmetic("", "srem")
    __lshift__, __rshift__ = _arithmetic("", "shl"), _arithmetic("", "lshr")
    __and__ = __rand__ = _arithmetic("", "and_")
    __or__ = __ror__ = _arithmetic("", "or_")
    __xor__ = _arithmetic("", "xor")
    __lt__, __le__, __eq__ = _comparison("<"), _comparison("<="), _comparison("==")
    __gt__, __ge__, __ne__ = _comparison(">"), _comparison(">="), _comparison("!=")

    def __truediv__(self, other: Vec) -> "Value":
        return Value(current().builder.fdiv(*alike(real(self), other)))

    def __rtruediv__(self, other: Vec) -> "Value":
        return Value(current().builder.fdiv(*alike(other, real(self))))

    def __neg__(self) -> "Value":
        builder, own = current().builder, self.instruction
        return Value(builder.fneg(own) if element_type(own) == DOUBLE else builder.neg(own))

    def __invert__(self) -> "Value":
        return self ^ True  # type: ignore[no-any-return]

    def __abs__(self) -> "Value":
        return _intrinsic("fabs", self)

    def __bool__(self) -> bool:
        raise TypeError("a traced value is not known yet. Use `where` or `when`.")


def element_type(instruction: Any) -> Any:
    return getattr(instruction.type, "element", instruction.type)


def _is_vector(instruction: Any) -> bool:
    return isinstance(instruction.type, ir.VectorType)


def _shaped_like(instruction: Any, element: Any) -> Any:
    return ir.VectorType(element, LANES) if _is_vector(instruction) else element


def instruction_of(value: Vec) -> Any:
    if isinstance(value, Value):
        return value.instruction
    if isinstance(value, bool):
        return BIT(value)
    return WORD(value) if isinstance(value, int) else DOUBLE(float(value))


def converted(value: Vec, kind: Any) -> Any:
    """The instruction for a value as the LLVM type `kind`."""
    own, builder = instruction_of(value), current().builder
    element = getattr(kind, "element", kind)
    if isinstance(own, ir.Constant) and isinstance(own.constant, int | float):
        number = float(own.constant) if element == DOUBLE else own.constant
        return kind([number] * LANES) if isinstance(kind, ir.VectorType) else kind(number)
    if element == DOUBLE and element_type(own) == WORD:
        own = builder.sitofp(own, _shaped_like(own, DOUBLE))
    if isinstance(kind, ir.VectorType) and not _is_vector(own):
        empty = ir.Constant(kind, ir.Undefined)
        first = builder.insert_element(empty, own, _LANE_NUMBER(0))
        own = builder.shuffle_vector(first, empty, _FIRST_LANE)
    if own.type != kind:
        raise TypeError(f"a value of type {own.type} cannot serve as {kind}.")
    return own


def alike(*values: Vec, lanes: bool = False) -> list[Any]:
    """Their instructions, all of one type. It is a vector if any is, or if `lanes` asks for it."""
    own = [instruction_of(value) for value in values]
    elements = [element_type(each) for each in own]
    kind = DOUBLE if DOUBLE in elements else elements[0]
    if lanes or any(map(_is_vector, own)):
        kind = ir.VectorType(kind, LANES)
    return [converted(value, kind) for value in values]


def vector(value: Vec) -> Vec:
    """A double in every lane."""
    return Value(converted(value, VECTOR))


def real(value: Vec) -> Vec:
    """As a double. A scalar stays one."""
    return Value(converted(value, _shaped_like(instruction_of(value), DOUBLE)))


def whole(value: Vec) -> Vec:
    """As a whole number, rounded towards zero. True is 1."""
    own, builder = instruction_of(value), current().builder
    if element_type(own) == WORD:
        return Value(own)
    emit = builder.fptosi if element_type(own) == DOUBLE else builder.zext
    return Value(emit(own, _shaped_like(own, WORD)))


def reinterpreted(value: Vec, element: Any) -> Vec:
    """The same bits, as DOUBLE or as WORD."""
    own = instruction_of(value)
    return Value(current().builder.bitcast(own, _shaped_like(own, element)))


def _intrinsic(name: str, *values: Vec) -> Value:
    operands = alike(real(values[0]), *values[1:])
    suffix = f"v{LANES}f64" if _is_vector(operands[0]) else "f64"
    return Value(current().call(f"llvm.{name}.{suffix}", operands[0].type, *operands))


def fma(a: Vec, b: Vec, c: Vec) -> Vec:
    """a * b + c, in one instruction where the processor has one."""
    return _intrinsic("fmuladd", a, b, c)


def sqrt(value: Vec) -> Vec:
    return _intrinsic("sqrt", value)


def floor(value: Vec) -> Vec:
    return _intrinsic("floor", value)


def nearest(value: Vec) -> Vec:
    """The nearest whole number, as a double. Ties go to the even one."""
    return _intrinsic("rint", value)


def copysign(magnitude: Vec, sign: Vec) -> Vec:
    return _intrinsic("copysign", magnitude, sign)


def where(condition: Vec, chosen: Vec, otherwise: Vec) -> Vec:
    if not isinstance(condition, Value):
        return chosen if condition else otherwise
    mask = condition.instruction
    operands = alike(chosen, otherwise, lanes=_is_vector(mask))
    return Value(current().builder.select(mask, *operands))


def maximum(a: Vec, b: Vec) -> Vec:
    """The larger value. It is `b` if either is NaN."""
    return where(a > b, a, b)


def minimum(a: Vec, b: Vec) -> Vec:
    """The smaller value. It is `b` if either is NaN."""
    return where(a < b, a, b)


def clamp(value: Vec, low: Vec, high: Vec) -> Vec:
    return minimum(maximum(value, low), high)


def is_nan(value: Vec) -> Vec:
    return value != value


def anywhere(condition: Vec) -> Vec:
    """Whether it holds in some lane. Use it only to skip work that would change nothing."""
    mask = converted(condition, ir.VectorType(BIT, LANES))
    return Value(current().call(f"llvm.vector.reduce.or.v{LANES}i1", BIT, mask))
