"""A shorter way through numba's compiler. It uses private parts of numba, whose version pyproject.toml therefore caps.

numba optimises each function together with all that it calls, and makes machine code of it. So the array sum, at the
bottom of a kernel with forty helpers, would be optimised and assembled some twenty times. Here a helper is only
translated to LLVM's language, once for each list of types, and a kernel is optimised and assembled as a whole.
"""

import contextlib
import functools
import gc
import operator
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import binding
from numba.core import compiler, ir, types, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import cpu_target
from numba.core.types.misc import VarArg, unliteral
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin

# Kernels never allocate, so numba's reference counting, which costs as much as a small sum, is switched off.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Passes for what kernels do not have: `with` blocks, closures, expressions of whole arrays, and so on.
_NEEDLESS = {
    "with_lifting",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_rewrites",
}
_OPERATOR_NAMES = "add", "sub", "mul", "truediv", "iadd", "lt", "le", "gt", "ge", "eq", "getitem"
_OPERATORS = [bool, *(getattr(operator, name) for name in _OPERATOR_NAMES)]


class _Library(JITCodeLibrary):  # type: ignore[misc]
    """It leaves out the passes that numba runs before the full optimisation, for the sake of its reference counts."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        made = self._codegen._module_pass_manager()
        passes, *builder = made if isinstance(made, tuple) else [made]  # older versions have no builder
        passes.run(self._final_module, *builder)


class _Part(_Library):
    """The code of one helper, without those that it calls."""

    def finalize(self) -> None:
        self._finalized = True


class _Whole(_Library):
    """The code of a kernel. Its helpers are private to it, so that LLVM drops what it has inlined."""

    _linking_libraries: list[Any]

    def finalize(self) -> None:
        own = {function.name for function in self._final_module.functions if not function.is_declaration}
        libraries = list(dict.fromkeys(self._linking_libraries))
        for library in libraries:
            if isinstance(library, _Part):
                libraries += [called for called in dict.fromkeys(library._linking_libraries) if called not in libraries]
                self._final_module.link_in(library._final_module, preserve=True)
        self._linking_libraries = [library for library in libraries if not isinstance(library, _Part)]
        for function in self._final_module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = binding.Linkage.internal
        super().finalize()


def _extreme(is_beyond: Callable[[Any, Any], bool]) -> Any:
    """`min` or `max` of two numbers, with Python's rule for NaN."""

    def define(typing: Any, a: Any, b: Any) -> Any:
        kind = typing.unify_types(a, b)

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            compare = context.get_function(is_beyond, types.boolean(kind, kind))
            return builder.select(compare(builder, values[::-1]), values[1], values[0])

        return kind(kind, kind), lower

    return intrinsic(define)


_IN_PLACE = {"min": _extreme(operator.lt), "max": _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _ExtremesInPlace(FunctionPass):  # type: ignore[misc]
    """numba would compile a function of its own for each pair of types that `min` or `max` gets."""

    _name = "arrayspec_extremes_in_place"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for call in block.find_exprs("call"):
                called = state.func_ir.get_definition(call.func)
                if isinstance(called, ir.Global) and called.value in (min, max) and len(call.args) == 2:
                    called.value = _IN_PLACE[called.value.__name__]
        return False


def _remembered(resolve: Callable[..., Any]) -> Callable[..., Any]:
    cached = functools.cache(lambda typing, arguments: resolve(typing, arguments, {}))
    return lambda typing, arguments, named: (
        resolve(typing, arguments, named) if named else cached(typing, (*arguments,))
    )


@contextlib.contextmanager
def _remembering(typing: Any) -> Iterator[None]:
    """Within the block, `a + b` is resolved once for each pair of types, and nobody looks for garbage.

    numba would try dozens of overloads each time, and makes millions of objects. Each takes a tenth of the time.
    """
    with contextlib.ExitStack() as undo:
        if gc.isenabled():
            gc.disable()
            undo.callback(gc.enable)
        for kind in map(typing.resolve_value_type, _OPERATORS):
            if "get_call_type" not in vars(kind):  # else this kernel is called by one that is being compiled
                kind.get_call_type = _remembered(kind.get_call_type)
                undo.callback(delattr, kind, "get_call_type")
        yield


class Pipeline(compiler.CompilerBase):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        state, passes = self.state, compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        state.library = (_Part if state.flags.no_compile else _Whole)(
            state.targetctx.codegen(), state.func_id.func_name
        )
        state.library.enable_object_caching()
        passes.passes = [(step, words) for step, words in passes.passes if step.name() not in _NEEDLESS]
        passes.add_pass_after(_ExtremesInPlace, untyped_passes.IRProcessing)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with contextlib.nullcontext() if self.state.flags.no_compile else _remembering(self.state.typingctx):
            return super().compile_extra(function)


def make_callable(function: Callable[..., Any]) -> None:
    """Let kernels call a function, with arguments by position."""

    @functools.cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, {**OPTIONS, "nopython": True, "no_cpython_wrapper": True})
        flags.no_compile = True
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, pipeline_class=Pipeline)

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            # A literal such as 0 is a type of its own to numba, for which the helper would be compiled once more.
            return None if keywords else compiled(tuple(map(unliteral, arguments))).signature

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = compiled(tuple(signature.args))
        context.add_linking_libs([result.library])
        return context.call_internal(builder, result.fndesc, signature, values)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, VarArg(types.Any))(lower)
