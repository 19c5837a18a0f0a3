"""A compiler that does no more than our kernels need.

Numba optimises each function with all that it calls, twice, and makes machine code of it. For
nested helpers that is the same work over and over, so here the kernel that inlines them does it
once. Our code counts no references and keeps one type in each variable, so most of Numba's passes
have nothing to do. Nor is a helper copied for each constant argument.
"""

from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import binding
from numba.core import codegen, compiler, types

_CHECKED_UP_TO = (0, 68)  # It needs Numba's private interface. Later versions compile as usual.
_NEEDLESS = {
    *("with_lifting", "inline_closure_likes", "rewrite_semantic_constants", "inline_inlinables"),
    *("Rewrite dynamic raises", "make_function_op_code_to_jit_function", "find_literally"),
    *("literal_unroll", "LiteralPropagation", "inline_overloads", "nopython_rewrites"),
    *("nopython_supported_feature_validation", "dump_parfor_diagnostics"),
    *("ir_legalization", "reconstruct_ssa", "strip_phis"),
}


class _KernelLibrary(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        # Our loops are short and already work on vectors. Tuned for a particular processor, the
        # optimiser would unroll them in part, which costs time both now and when they run.
        plain = binding.Target.from_triple(self._final_module.triple).create_target_machine()
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.slp_vectorization = False
        builder = binding.create_pass_builder(plain, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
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


class _KernelCompiler(compiler.Compiler):
    library: type = _KernelLibrary

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0].name() not in _NEEDLESS]
        pipeline._ENFORCING = False  # It analyses the code anew after every pass.
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(func)


class _HelperCompiler(_KernelCompiler):
    library = _HelperLibrary


def for_any_constants(dispatcher: Any) -> Any:
    if FOR_HELPERS:
        usual = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, kws: usual([*map(types.unliteral, args)], kws)
    return dispatcher


FOR_KERNELS, FOR_HELPERS = (
    {"pipeline_class": own} if numba.version_info.short <= _CHECKED_UP_TO else {}
    for own in (_KernelCompiler, _HelperCompiler)
)
"""The options that choose it."""
