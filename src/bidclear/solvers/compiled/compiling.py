"""Compile kernels with Numba, and cache them safely.

Importing this module imports Numba, so import it only where compiled code is about to run.
"""

from __future__ import annotations

import contextlib
import functools
import gc
import hashlib
import threading
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler import Compiler
from numba.cpython.unsafe import numbers

from bidclear.solvers.compiled.cache import CacheFiles
from bidclear.solvers.compiler import announce_compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels never allocate: callers pass every buffer. That lets Numba drop its reference counting,
# which would cost more than a small auction does.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_SCALARS = {
    "int": numba.int64,
    "float": numba.float64,
    "bool": numba.boolean,
    "word": numba.uint32,
    "byte": numba.uint8,
}
# Whatever a kernel calls, or takes a constant from.
_KERNEL_SOURCES = (
    "solvers/compiled/*.py", "solvers/reference/choice.py", "model/grid.py", "model/rounding.py",
    "ads/kernel/*.py", "ads/lineup.py", "*/*_kernel.py",
)  # fmt: skip
IS_OFF: bool = bool(numba.config.DISABLE_JIT)
_COMPILING = threading.Lock()


def _argument_type(code: str) -> Any:
    """`int`, `bool`, or an array as `int[2]`, with a leading `const ` if it is only read."""
    name, _, dimensions = code.removeprefix("const ").rstrip("]").partition("[")
    scalar = _SCALARS[name]
    if not dimensions:
        return scalar
    return numba.types.Array(scalar, int(dimensions), "C", readonly=code.startswith("const "))


@functools.cache
def _source_digest() -> str:
    package = Path(__file__).parents[2]
    sources = [path for pattern in _KERNEL_SOURCES for path in sorted(package.glob(pattern))]
    text = b"".join(path.read_bytes() for path in sources if path.is_file())
    return hashlib.sha256(text).hexdigest()[:12]


class _RoutineCompiler(Compiler):  # type: ignore[misc]
    """Leave a routine for its kernel to optimise and turn into machine code, as it does anyway.

    Should Numba rename the steps that this switches off, compiling only takes longer.
    """

    def compile_extra(self, function: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        library.enable_object_caching()
        library._optimize_final_module = lambda: None
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
        self.state.library, self.state.flags.no_compile = library, True
        result = super().compile_extra(function)
        # Callers find a routine by its entry point. Having no machine code, it gets a stand-in.
        entry_point = list[None]().copy  # any built-in method of its own will do
        self.state.targetctx.insert_user_function(entry_point, result.fndesc, [library])
        return result._replace(entry_point=entry_point)


def routine(function: Function, **options: bool) -> Function:
    """Compile a function that only kernels call."""
    options |= {"no_cpython_wrapper": True}
    return cast(
        Function, numba.njit(pipeline_class=_RoutineCompiler, **options, **_OPTIONS)(function)
    )


def inlined(function: Function) -> Function:
    """A routine that becomes part of its caller, which spares passing its many arguments.

    LLVM does the inlining. Numba's own, `inline="always"`, would break the rule for `pointer`.
    """
    return routine(function, forceinline=True)


def _pointer(typing: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = arguments[0]
        if isinstance(array, numba.types.Array):
            data = context.make_array(array)(context, builder, data).data
        return builder.gep(data, [arguments[1]])

    entry = numba.uint8 if array.dtype == numba.boolean else array.dtype  # as flags are stored
    return numba.types.CPointer(entry)(array, numba.int64), generate


# `pointer(array, offset)` is indexed like the flat array, or pointer, from `offset` on. It takes
# one register where an array takes seven, and has no negative indices, which would keep loops from
# vectorising.
#
# Store through a pointer only in a routine that got it as an argument. In the function that made
# it, Numba takes a store that is never read back for dead code, and may remove it.
pointer: Callable[[Any, int], Any] = numba.extending.intrinsic(_pointer)
if IS_OFF:  # the engines then give way to the reference one, and small kernels run as Python
    pointer = lambda array, offset: array.reshape(-1)[offset:]  # noqa: E731


def _prefetch(typing: Any, data: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.gep(arguments[0], [arguments[1]])
        hints = [context.get_constant(numba.int32, hint) for hint in (0, 2, 1)]  # read, L2, data
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (address, *hints)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *hints])
        return context.get_dummy_value()

    return numba.void(data, numba.int64), generate


# `prefetch(pointer, index)` starts to load a cache line. Any index is safe.
prefetch: Callable[[Any, int], None] = numba.extending.intrinsic(_prefetch)
if IS_OFF:
    prefetch = lambda data, index: None  # noqa: E731


trailing_zeros: Callable[[int], int] = numbers.trailing_zeros


def _fused_multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fma(*arguments)

    return numba.float64(numba.float64, numba.float64, numba.float64), generate


# `a * b + c`, rounded once.
fused_multiply_add: Callable[[float, float, float], float] = numba.extending.intrinsic(
    _fused_multiply_add
)
if IS_OFF:
    fused_multiply_add = lambda a, b, c: (  # noqa: E731
        float(Fraction(a) * Fraction(b) + Fraction(c)) if np.isfinite(a * b + c) else a * b + c
    )


def kernel(signature: str, *, is_brief: bool = False) -> Callable[[Function], Function]:
    """Compile a function that Python calls, at its first call and for this signature alone.

    A brief one keeps the GIL: getting that back from another thread would take far longer.
    """

    def decorate(function: Function) -> Function:
        return cast(Function, _Kernel(function, signature, is_brief=is_brief))

    return decorate


@functools.cache
def specialised(function: Function, *switches: str) -> Function:
    """A kernel with these constants of its module set to True. Dead branches are not compiled."""
    assert isinstance(function, _Kernel)
    return cast(Function, _Kernel(function.source, function.signature, *switches))


def loaded(function: Function) -> Function:
    """A kernel, compiled or loaded from the cache now, and with the least to do at each call."""
    assert isinstance(function, _Kernel)
    return cast(Function, function.load())


class _Kernel:
    def __init__(self, source: Any, signature: str, *switches: str, is_brief: bool = False) -> None:
        self._options = _OPTIONS | {"nogil": not is_brief}
        self.source, self.signature = source, signature
        self._constants = dict.fromkeys(switches, True)
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return (self._compiled or self.load())(*arguments)

    def load(self) -> Any:
        with _COMPILING:
            self._compiled = self._compiled or self._compile()
        return self._compiled

    def _compile(self) -> Any:
        # Numba's cache misses changes to routines in other files. It names its files after the
        # function, so a name that changes with the sources keeps stale code out.
        named = FunctionType(self.source.__code__, self.source.__globals__ | self._constants)
        named.__qualname__ = "_".join([named.__name__, *self._constants, _source_digest()])
        if IS_OFF:
            return np.errstate(over="ignore")(named)
        types = tuple(_argument_type(code.strip()) for code in self.signature.split(","))
        collecting = gc.isenabled()
        gc.disable()  # collections would take a sixth of the compiler's time
        try:
            return _through_the_cache(named, types, self._options)
        except (RuntimeError, OSError):  # no cache folder is writable, or the disk is full
            announce_compiler()
            return numba.njit([types], **self._options)(named)
        finally:
            if collecting:
                gc.enable()


def _through_the_cache(
    function: FunctionType, types: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    compiled = numba.njit(cache=True, **options)(function)
    files = CacheFiles(compiled.stats.cache_path, function.__qualname__)
    if files.exist() and not files.are_damaged():
        with contextlib.suppress(Exception):  # a damaged pickle can raise anything
            compiled.compile(types)
    if not compiled.signatures:
        files.remove()
        announce_compiler()
        compiled.compile(types)
    if compiled.stats.cache_misses:
        files.seal()
    compiled.disable_compile()
    return compiled
