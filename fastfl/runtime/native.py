"""The few operations that Numba has no spelling for, written as LLVM intrinsics."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from fastfl.runtime.support import private

cgutils = private("cgutils")
FLAGS = 64
_WORD = ir.IntType(64)
_FOUR_WORDS = ir.FunctionType(_WORD, [_WORD] * 4)


@intrinsic
def fetch_add(_: Any, address: Any, amount: Any) -> Any:
    """Atomically add to the int64 at `address`, and return what it held."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.inttoptr(values[0], _WORD.as_pointer())
        return builder.atomic_rmw("add", pointer, values[1], "monotonic")

    return types.int64(types.int64, types.int64), generate


@intrinsic
def load(_: Any, address: Any) -> Any:
    """The int64 at `address`, which another thread may be changing."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(builder.inttoptr(values[0], _WORD.as_pointer()), "monotonic", 8)

    return types.int64(types.int64), generate


@intrinsic
def store(_: Any, address: Any, value: Any) -> Any:
    """Set the int64 at `address`, which another thread may be reading."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = builder.inttoptr(values[0], _WORD.as_pointer())
        builder.store_atomic(values[1], pointer, "monotonic", 8)
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), generate


@intrinsic
def flags_below(_: Any, row: Any, start: Any, radius: Any) -> Any:
    """Bit `e` says whether `row[start + e] < radius`, for `FLAGS` entries of a contiguous row."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(row)(context, builder, values[0]).data
        stored = ir.VectorType(context.get_data_type(row.dtype), FLAGS)
        run = builder.bitcast(builder.gep(data, [values[1]]), stored.as_pointer())
        loaded = builder.load(run, align=1)
        wide = ir.VectorType(ir.DoubleType(), FLAGS)
        if row.dtype != types.float64:
            loaded = builder.fpext(loaded, wide)
        one = builder.insert_element(ir.Constant(wide, ir.Undefined), values[2], _WORD(0))
        limit = builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), FLAGS)(None))
        return builder.bitcast(builder.fcmp_ordered("<", loaded, limit), _WORD)

    return types.int64(row, types.int64, types.float64), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to load the cache line of `array[index]`. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        word = ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [values[1]]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(2), word(1)])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


@intrinsic
def trailing_zeros(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.int64(types.int64), generate


@intrinsic
def set_bits(_: Any, word: Any) -> Any:
    """The number of bits that are set in a word."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return types.int64(types.int64), generate


@intrinsic
def nanoseconds(_: Any, function: Any, clock: Any) -> Any:
    """What C's `clock_gettime`, at the address `function`, reads on `clock`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pair = ir.ArrayType(_WORD, 2)
        reading = cgutils.alloca_once_value(builder, pair(None))
        number = ir.IntType(32)
        kind = ir.FunctionType(number, [number, pair.as_pointer()])
        read = builder.inttoptr(values[0], kind.as_pointer())
        builder.call(read, [builder.trunc(values[1], number), reading])
        seconds, rest = cgutils.unpack_tuple(builder, builder.load(reading))
        return builder.add(builder.mul(seconds, _WORD(10**9)), rest)

    return types.int64(types.int64, types.int64), generate


@intrinsic
def on_stack(_: Any, value: Any) -> Any:
    """The address of a copy of `value` that lives until the calling function returns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ptrtoint(cgutils.alloca_once_value(builder, values[0]), _WORD)

    return types.int64(types.unliteral(value)), generate


@intrinsic
def call(_: Any, address: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Call the C function of four int64 at `address`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.call(builder.inttoptr(values[0], _FOUR_WORDS.as_pointer()), values[1:])

    return types.int64(*[types.int64] * 5), generate


@intrinsic
def entry_point(typing: Any, body: Any, arguments: Any) -> Any:
    """The address of a C function `(frame, lo, hi, lane)` that runs `body(lo, hi, lane, *arguments)`.

    `frame` is `on_stack(arguments)`. The function returns 1 if `body` raised, and otherwise 0.
    """
    kinds = body.get_call_type(typing, (types.int64,) * 3 + tuple(arguments), {}).args
    compiled = body.dispatcher.overloads[kinds]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        context.add_linking_libs([compiled.library])
        entry = ir.Function(builder.module, _FOUR_WORDS, builder.module.get_unique_name("entry"))
        entry.linkage = "internal"
        inner = ir.IRBuilder(entry.append_basic_block())
        frame = inner.load(inner.inttoptr(entry.args[0], values[1].type.as_pointer()))
        given = zip(cgutils.unpack_tuple(inner, frame), arguments, kinds[3:], strict=True)
        passed = [*entry.args[1:], *(context.cast(inner, *each) for each in given)]
        status, _ = context.call_internal_no_propagate(
            inner, compiled.fndesc, compiled.signature, passed
        )
        inner.ret(inner.zext(status.is_error, _WORD))
        return builder.ptrtoint(entry, _WORD)

    return types.int64(body, arguments), generate
