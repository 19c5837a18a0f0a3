"""Private copies of records.

No array can alias a copy on the stack, so the compiler keeps its fields in registers, and a value
that one step hands to the next does not travel through memory.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def _copy(builder: Any, target: Any, source: Any, size: int) -> None:
    cgutils.raw_memcpy(builder, target, source, cgutils.intp_t(size), 1)


@intrinsic
def local_copy(typing: Any, record: Any) -> Any:
    """Valid until the kernel returns, or this line runs again."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        with builder.goto_entry_block():
            space = builder.alloca(operands[0].type.pointee)
            space.align = 64
        _copy(builder, space, operands[0], record.size)
        return space

    return record(record), generate


@intrinsic
def write_back(typing: Any, copy: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        _copy(builder, operands[1], operands[0], record.size)
        return context.get_dummy_value()

    return types.none(copy, record), generate
