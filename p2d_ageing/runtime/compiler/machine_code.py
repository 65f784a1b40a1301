"""Compiling a traced function for this processor, keeping the result, and calling it."""

import ctypes
from collections.abc import Mapping
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm
from numpy.typing import NDArray

from p2d_ageing.runtime import cache as disk
from p2d_ageing.runtime.compiler.program import Program


@cache
def _processor() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not list their features
        return llvm.get_host_cpu_name(), ""


def _target() -> Any:
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(name, features, opt=2, codemodel="jitdefault", jit=True)


def _compile(source: str) -> bytes:
    target, module = _target(), llvm.parse_assembly(source)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = options.slp_vectorization = False
    builder = llvm.create_pass_builder(target, options)
    builder.getModulePassManager().run(module, builder)
    return bytes(target.emit_object(module))


class Compiled:
    """A `Program` as machine code. Calls release the interpreter's lock, so threads share it."""

    def __init__(self, program: Program) -> None:
        source, self._arrays = program.source, program.arrays
        key = disk.key(
            "machine code", source, llvmlite.__version__, llvm.get_process_triple(), *_processor()
        )
        code = disk.load_bytes(key, private=True)
        if code is None:
            code = _compile(source)
            disk.store_bytes(key, code)
        self._owner = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
        self._owner.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._owner.finalize_object()
        arguments = [ctypes.c_int64] * 2 + [ctypes.c_void_p] * len(self._arrays)
        self._run = ctypes.CFUNCTYPE(None, *arguments)(self._owner.get_function_address("run"))

    def __call__(self, first: int, last: int, arrays: Mapping[str, NDArray[Any]]) -> None:
        if not all(each.flags.c_contiguous for each in arrays.values()):
            raise ValueError("compiled code needs arrays in one piece")
        self._run(first, last, *(arrays[name].ctypes.data for name in self._arrays))
