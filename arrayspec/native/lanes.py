"""Eight float64 values that kernels treat as one number.

The loops that matter here are short, a few dozen elements or directions, and LLVM's automatic vectoriser leaves such
loops scalar. `Lanes` states the vectors outright; LLVM splits them to fit whatever the processor has. Lanes mix with
plain numbers in + - * /, and `lanes[k]` reads one of them.

Multiplications and additions are fused only where `fused` says so. Left to LLVM, the choice differs between the copies
of a helper in different kernels, and the last digits of results would depend on which kernel a process loaded first.
"""

import math
import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
Lanes = Any  # exists only in compiled code

# Chebyshev fits in r^2, for |r| <= 1/2, of sqrt(2) sin(pi r) / r and sqrt(2) cos(pi r).
_SIN = (
    4.442882938158142,
    -7.308249499907742,
    3.6064765658554268,
    -0.8474878899197431,
    0.11617028270158432,
    -0.010414276412055742,
    0.0006328493755310962,
)
_COS = (
    1.4142135623720316,
    -6.978864199221928,
    5.739885708247332,
    -1.8883460755686117,
    0.33280042399371096,
    -0.03645321627953049,
    0.0026021380168096304,
)

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_LANES = type("LanesType", (types.Type,), {"__module__": __name__})("lanes")
LanesType = type(_LANES)  # importable by name, because numba pickles the types it has seen
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _constant(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * WIDTH)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    first = builder.insert_element(_constant(0.0), context.cast(builder, value, kind, types.float64), ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [0] * WIDTH))


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64"), values)


def _define_arithmetic(function: Callable[..., Any], instruction: str) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = (_widen(context, builder, *pair) for pair in zip(values, signature.args, strict=True))
        return getattr(builder, instruction)(left, right)

    type_callable(function)(lambda context: lambda a, b: _LANES if _LANES in (a, b) else None)
    for kinds in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(function, *kinds)(lower)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _define_arithmetic(getattr(operator, _name), _instruction)
    _define_arithmetic(getattr(operator, f"i{_name}"), _instruction)

type_callable(operator.getitem)(lambda context: lambda a, k: types.float64 if a == _LANES else None)
lower_builtin(operator.getitem, LanesType, types.Integer)(lambda c, builder, s, args: builder.extract_element(*args))


def _primitive(define: Callable[..., Any]) -> Callable[..., Any]:
    return intrinsic(define)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _VECTOR.as_pointer())


@_primitive
def splat(typing: Any, value: Any) -> Any:
    """One number in every lane."""
    return _LANES(value), lambda context, builder, signature, args: _widen(context, builder, args[0], value)


@_primitive
def ramp(typing: Any) -> Any:
    """0, 1, ... 7."""
    return _LANES(), lambda *_: ir.Constant(_VECTOR, [float(k) for k in range(WIDTH)])


@_primitive
def put(typing: Any, lanes: Any, k: Any, value: Any) -> Any:
    """`lanes` with lane k replaced."""
    signature = _LANES(_LANES, types.intp, types.float64)
    return signature, lambda context, builder, _, args: builder.insert_element(args[0], args[2], args[1])


@_primitive
def load(typing: Any, array: Any, index: Any) -> Any:
    """Eight values of a C-contiguous float64 array, from a flat index."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=8)

    return (_LANES(array, types.intp), lower) if array.layout == "C" and array.dtype == types.float64 else None


@_primitive
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=8)

    return (types.void(array, types.intp, _LANES), lower) if array.layout == "C" else None


@_primitive
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = [builder.extract_element(args[0], ir.IntType(32)(k)) for k in range(WIDTH)]
        while len(parts) > 1:
            half = len(parts) // 2
            parts = [builder.fadd(a, b) for a, b in zip(parts[:half], parts[half:], strict=True)]
        return parts[0]

    return types.float64(_LANES), lower


@_primitive
def fused(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c in one step."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(
            builder, "fmuladd", *(_widen(context, builder, *pair) for pair in zip(args, (a, b, c), strict=True))
        )

    return _LANES(a, b, c), lower


@_primitive
def root(typing: Any, lanes: Any) -> Any:
    return _LANES(_LANES), lambda context, builder, signature, args: _call(builder, "sqrt", args[0])


@_primitive
def nearest(typing: Any, lanes: Any) -> Any:
    """The nearest whole numbers."""
    return _LANES(_LANES), lambda context, builder, signature, args: _call(builder, "rint", args[0])


@_primitive
def at_least(typing: Any, lanes: Any, floor: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        low = _widen(context, builder, args[1], floor)
        return builder.select(builder.fcmp_ordered(">", args[0], low), args[0], low)

    return _LANES(_LANES, floor), lower


@_primitive
def sincos(typing: Any, turns: Any) -> Any:
    """Sine and cosine of 2 pi `turns`, to 2e-12: polynomials for the half angle, then the double-angle formulas."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        r = builder.fsub(args[0], _call(builder, "rint", args[0]))
        square = builder.fmul(r, r)
        s, c = builder.fmul(_polynomial(builder, _SIN, square), r), _polynomial(builder, _COS, square)
        cosine = _call(builder, "fmuladd", builder.fneg(s), s, _constant(1.0))
        return context.make_tuple(builder, signature.return_type, [builder.fmul(s, c), cosine])

    return types.containers.UniTuple(_LANES, 2)(_LANES), lower


def _polynomial(builder: Any, coefficients: Sequence[float], x: Any) -> Any:
    value = _constant(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        value = _call(builder, "fmuladd", value, x, _constant(coefficient))
    return value


def _bits(value: int) -> Any:
    return ir.Constant(_INTEGERS, [value] * WIDTH)


@_primitive
def exp2(typing: Any, lanes: Any) -> Any:
    """2^x to 1e-14, for x from -1000 to 1000: Taylor's series for the fraction, and the rest added to the exponent."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        whole = _call(builder, "rint", args[0])
        series = _polynomial(
            builder, [math.log(2) ** k / math.factorial(k) for k in range(12)], builder.fsub(args[0], whole)
        )
        exponent = builder.shl(builder.fptosi(whole, _INTEGERS), _bits(52))
        return builder.bitcast(builder.add(builder.bitcast(series, _INTEGERS), exponent), _VECTOR)

    return _LANES(_LANES), lower


@_primitive
def log2(typing: Any, lanes: Any) -> Any:
    """To 1e-14, for positive x: the exponent, and the series of artanh for a mantissa from sqrt(1/2) to sqrt(2)."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(args[0], _INTEGERS)
        exponent = builder.ashr(builder.sub(bits, _bits(0x3FE6A09E667F3BCD)), _bits(52))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, _bits(52))), _VECTOR)
        t = builder.fdiv(builder.fsub(mantissa, _constant(1.0)), builder.fadd(mantissa, _constant(1.0)))
        series = _polynomial(builder, [2 / math.log(2) / (2 * k + 1) for k in range(9)], builder.fmul(t, t))
        return builder.fadd(builder.sitofp(exponent, _VECTOR), builder.fmul(t, series))

    return _LANES(_LANES), lower


def padded(count: int, multiple: int = WIDTH) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // multiple) * multiple
