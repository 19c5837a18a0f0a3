"""Private copies of records and bundles.

No array can alias a copy on the stack, so the compiler keeps its fields in registers, and a value
that one step hands to the next does not travel through memory.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from robust_asmc.kernel.views import Bundle, on_stack


def _layout(context: Any, own: Any) -> Any:
    if isinstance(own, Bundle):
        return context.get_value_type(own.members)
    return context.get_data_type(own.record)


@intrinsic
def local_copy(typing: Any, record: Any) -> Any:
    """Valid until the function returns, or this line runs again."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return on_stack(context, builder, _layout(context, record), operands[0])

    return record(record), generate


@intrinsic
def write_back(typing: Any, copy: Any, record: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        size = cgutils.intp_t(context.get_abi_sizeof(_layout(context, record)))
        cgutils.raw_memcpy(builder, operands[1], operands[0], size, 1)
        return context.get_dummy_value()

    return types.none(copy, record), generate
