"""A compiler for functions that only kernels call.

Numba optimises each function with all that it calls, and makes machine code of it. For nested
helpers that is the same work over and over, so here it is left to the kernel that inlines them. Nor
does it make the passes that our code has no use for, or a copy for each constant argument.
"""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler, types

_CHECKED_UP_TO = (0, 68)  # It needs Numba's private interface. Later versions compile as usual.
_NEEDLESS = {
    *("with_lifting", "inline_closure_likes", "rewrite_semantic_constants", "inline_inlinables"),
    *("Rewrite dynamic raises", "make_function_op_code_to_jit_function", "find_literally"),
    *("literal_unroll", "LiteralPropagation", "inline_overloads", "nopython_rewrites"),
    *("nopython_supported_feature_validation", "dump_parfor_diagnostics"),
}


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        """Without machine code there is no address to hand the function's environment to."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _Compiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _NEEDLESS]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


def for_any_constants(dispatcher: Any) -> Any:
    if LAZY:
        usual = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: usual([*map(types.unliteral, args)], kws)
    return dispatcher


LAZY = {"pipeline_class": _Compiler} if numba.version_info.short <= _CHECKED_UP_TO else {}
"""The options that choose it."""
