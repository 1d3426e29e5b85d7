"""What threads need to share integers safely, in LLVM's portable form. None checks bounds."""

from typing import Any

from llvmlite import ir

from distcpm.jit import intrinsic


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.gep(
        context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]]
    )


@intrinsic
def atomic_add(typer: Any, counters: Any, index: Any, amount: Any) -> Any:
    """Returns the value before. The index counts through the whole array."""
    from numba import int64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.atomic_rmw(
            "add", _address(context, builder, signature, arguments), arguments[2], "acq_rel"
        )

    return counters.dtype(counters, int64, counters.dtype), generate


@intrinsic
def replace_if(typer: Any, counters: Any, index: Any, old: Any, new: Any) -> Any:
    """Returns whether the value was still the old one."""
    from numba import boolean, int64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.extract_value(builder.cmpxchg(address, *arguments[2:], "seq_cst", "seq_cst"), 1)

    return boolean(counters, int64, int64, int64), generate


@intrinsic
def acquire(typer: Any, counters: Any, index: Any) -> Any:
    """Read a value, and with it all that was written before its `release`."""
    from numba import int64

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "seq_cst", 8)

    return int64(counters, int64), generate


@intrinsic
def release(typer: Any, counters: Any, index: Any, value: Any) -> Any:
    from numba import int64, none

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store_atomic(arguments[2], _address(context, builder, signature, arguments), "release", 8)
        return context.get_dummy_value()

    return none(counters, int64, int64), generate


@intrinsic
def sleep(typer: Any, microseconds: Any) -> Any:
    from numba import int32
    from numba.core import cgutils

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(ir.IntType(32), [ir.IntType(32)])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, "usleep"), arguments)

    return int32(int32), generate
