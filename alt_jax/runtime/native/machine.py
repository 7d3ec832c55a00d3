"""From LLVM's text to machine code, and from machine code to a function that can be called."""

import ctypes
import functools
import platform
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from alt_jax.runtime.native.ir import UnsupportedError

_SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)


class Processor(NamedTuple):
    triple: str
    name: str
    features: str

    @property
    def has_fma(self) -> bool:
        return self.triple.startswith(("aarch64", "arm64")) or "+fma" in self.features.split(",")


@functools.cache
def _binding() -> Any:
    """llvmlite, or why it cannot be used."""
    if sys.platform == "win32" or platform.machine().lower() not in ("x86_64", "aarch64", "arm64"):
        return "the native back end is for Linux and macOS, on x86-64 and AArch64"
    try:
        from llvmlite import binding

        if binding.llvm_version_info < (16,):
            binding.initialize()
        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        binding.check_jit_execution()
    except (ImportError, OSError, RuntimeError) as error:
        return f"llvmlite will not load: {error}"
    return binding


def llvm() -> Any:
    if isinstance(found := _binding(), str):
        raise UnsupportedError(found)
    return found


@functools.cache
def host() -> Processor:
    binding = llvm()
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return Processor(binding.get_process_triple(), binding.get_host_cpu_name(), features)


def _target_machine(processor: Processor, level: int) -> Any:
    target = llvm().Target.from_triple(processor.triple)
    return target.create_target_machine(processor.name, processor.features, opt=level, reloc="pic", codemodel="small")


def compile_text(text: str, processor: Processor, *, optimise: bool) -> bytes:
    """An object file. Unless optimised it runs a few times slower, and gives the same bits."""
    binding = llvm()
    with (
        binding.create_context() as context,
        binding.parse_assembly(text, context) as module,
        _target_machine(processor, 2 if optimise else 0) as machine,
    ):
        module.triple, module.data_layout = processor.triple, str(machine.target_data)
        module.verify()
        return machine.emit_object(module)


def load(object_code: bytes, name: str, library_calls: Sequence[str]) -> Callable[[int, int, int], None]:
    """The function, which releases the interpreter lock, and whose code lives as long as it does."""
    binding, process = llvm(), ctypes.CDLL(None)
    try:
        table = (ctypes.c_void_p * len(library_calls))(
            *(ctypes.cast(process[x], ctypes.c_void_p) for x in library_calls)
        )
    except AttributeError as error:
        raise UnsupportedError(f"this system's C library lacks a function: {error}") from None
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _target_machine(host(), 0), use_lmm=True)
    engine.add_object_file(binding.ObjectFileRef.from_data(object_code))
    engine.finalize_object()
    address = engine.get_function_address(name)
    if not address:
        raise UnsupportedError("its machine code did not load")
    function: Any = functools.partial(_SIGNATURE(address), table)
    function.engine = engine
    return function
