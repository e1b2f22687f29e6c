"""A shorter way through numba's compiler, for our functions alone.

numba would optimise each kernel and make machine code of it, and then do both again in every
caller. Here that happens once, in the entry point. Passes for features that kernels do not use
(closures, `with`, allocation, variables that change their type) are left out. No setting of numba
or LLVM is changed. `compile.py` says on which versions of numba it is used.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import typed_passes as typed
from numba.core import untyped_passes as untyped
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase
from numba.core.compiler_machinery import PassManager

_PASSES = (
    untyped.TranslateByteCode,
    untyped.FixupArgs,
    untyped.IRProcessing,
    untyped.GenericRewrites,
    typed.NopythonTypeInference,
    typed.AnnotateTypes,
    typed.NativeLowering,
    typed.NoPythonBackend,
)


# Inlining all calls halves the time of a rule's round, but a blend would take long to compile.
_MOST_FUNCTIONS_TO_INLINE = 45
_MOST_BLOCKS_TO_INLINE = 12
# Before numba 0.66, llvmlite puts the request on a function's result, and LLVM aborts.
_CAN_ASK = numba.version_info.short >= (0, 66)


def _keep_loops_short(module: ir.Module) -> None:
    """LLVM's usual loop takes 32 numbers a step and has three variants. Ours are mostly short."""
    hints = [
        module.add_metadata(["llvm.loop.unroll.disable"]),
        module.add_metadata(["llvm.loop.interleave.count", ir.IntType(32)(1)]),
    ]
    for function in module.functions:
        passed = set()
        for block in function.blocks:
            passed.add(id(block))
            if any(id(target) in passed for target in block.terminator.operands):
                loop = ir.MDValue(module, hints, name=str(len(module.metadata)))
                loop.operands = (loop, *hints)
                block.terminator.set_metadata("llvm.loop", loop)


class _OptimisedOnce(JITCodeLibrary):
    def add_ir_module(self, module: ir.Module) -> None:
        _keep_loops_short(module)
        super().add_ir_module(module)

    def add_linking_library(self, library: Any) -> None:
        for each in (library, *getattr(library, "callees", ())):
            super().add_linking_library(each)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        called = [each for each in self._final_module.functions if "linkonce" in each.linkage.name]
        for function in called:
            function.linkage = "internal"  # so that constant sizes reach it
            if _CAN_ASK and len(called) <= _MOST_FUNCTIONS_TO_INLINE:
                function.add_function_attribute("alwaysinline")
            elif _CAN_ASK and len(list(function.blocks)) > _MOST_BLOCKS_TO_INLINE:
                function.add_function_attribute("noinline")
        made = self._codegen._module_pass_manager()
        manager, *builder = made if numba.version_info.short >= (0, 62) else [made]
        manager.run(self._final_module, *builder)


class _LinkedOnly(_OptimisedOnce):
    """Code that is only ever linked into a caller's. Its own callees are linked there too."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.callees: dict[Any, None] = {}

    def add_linking_library(self, library: Any) -> None:
        self.callees |= dict.fromkeys((library, *getattr(library, "callees", ())))

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class EntryCompiler(CompilerBase):
    library: type[JITCodeLibrary] = _OptimisedOnce
    passes: tuple[type, ...] = _PASSES

    def define_pipelines(self) -> list[PassManager]:
        self.state.library = self.library(self.state.targetctx.codegen(), "skhedge")
        self.state.library.enable_object_caching()
        manager = PassManager("skhedge")
        for each in self.passes:
            manager.add_pass(each)
        manager.finalize()
        return [manager]


class KernelCompiler(EntryCompiler):
    library = _LinkedOnly
    # The rewrites serve the fields of a record, which only entry points read.
    passes = tuple(each for each in _PASSES if each is not untyped.GenericRewrites)

    def define_pipelines(self) -> list[PassManager]:
        context = self.state.targetctx = self.state.targetctx.subtarget()
        # Python never calls a kernel, so any distinct built-in can stand for its machine code.
        context.get_executable = lambda library, description, environment: [].append
        return super().define_pipelines()
