"""Compile kernels with Numba, cache them safely, and keep Ctrl-C working while they run.

Importing this module imports Numba, so import it only where compiled code is about to run.
"""

from __future__ import annotations

import functools
import gc
import hashlib
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numba.extending
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler import Compiler

from bidclear.amounts import Indices

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# Kernels never allocate: callers pass every buffer. That lets Numba drop its reference counting,
# which would cost more than a small auction does.
_OPTIONS = {"_nrt": False, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_COMPILING = threading.Lock()


def _argument_type(code: str) -> Any:
    """`int`, `bool`, or an array as `int[2]`, with a leading `const ` if it is only read."""
    name, _, dimensions = code.removeprefix("const ").rstrip("]").partition("[")
    scalar = {"int": numba.int64, "float": numba.float64, "bool": numba.boolean}[name]
    if not dimensions:
        return scalar
    return numba.types.Array(scalar, int(dimensions), "C", readonly=code.startswith("const "))


@functools.cache
def _source_digest() -> str:
    package = Path(__file__).parent
    sources = [*sorted((package / "solvers").glob("*.py")), package / "rounding.py", Path(__file__)]
    text = b"".join(path.read_bytes() for path in sources if path.is_file())
    return hashlib.sha256(text).hexdigest()[:12]


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


class _UnoptimisedCompiler(Compiler):  # type: ignore[misc]
    """Leave a routine for its callers to optimise, as they do anyway.

    Should Numba rename the step that this switches off, compiling only takes a second longer.
    """

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.state.targetctx.codegen().create_library(function.__qualname__)
        self.state.library.enable_object_caching()
        self.state.library._optimize_final_module = lambda: None
        return super().compile_extra(function)


def inlined(function: Function) -> Function:
    """A routine that becomes part of its caller, which spares passing its many arguments.

    LLVM does the inlining. Numba's own, `inline="always"`, would break the rule for `pointer`.
    """
    options = {"no_cpython_wrapper": True, "forceinline": True, **_OPTIONS}
    return cast(Function, numba.njit(pipeline_class=_UnoptimisedCompiler, **options)(function))


def _pointer(typing: Any, array: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.gep(data, [arguments[1]])

    return numba.types.CPointer(array.dtype)(array, numba.int64), generate


# `pointer(array, offset)` is indexed like the flat array from `offset` on. It takes one register
# where an array takes seven, and has no negative indices, which would keep loops from vectorising.
#
# Store through a pointer only in a routine that got it as an argument. In the function that made
# it, Numba takes a store that is never read back for dead code, and may remove it.
pointer: Callable[[Any, int], Any] = numba.extending.intrinsic(_pointer)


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


def kernel(signature: str) -> Callable[[Function], Function]:
    """Compile a function that Python calls, at its first call and for this signature alone."""

    def decorate(function: Function) -> Function:
        return cast(Function, _Kernel(function, signature))

    return decorate


@functools.cache
def specialised(function: Function, *switches: str) -> Function:
    """A kernel with these constants of its module set to True. Dead branches are not compiled."""
    assert isinstance(function, _Kernel)
    return cast(Function, _Kernel(function.source, function.signature, *switches))


class _Kernel:
    def __init__(self, source: Any, signature: str, *switches: str) -> None:
        self.source, self.signature = source, signature
        self._constants = dict.fromkeys(switches, True)
        self._compiled: Any = None

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is None:
            with _COMPILING:
                self._compiled = self._compiled or self._compile()
        return self._compiled(*arguments)

    def _compile(self) -> Any:
        types = [tuple(_argument_type(code.strip()) for code in self.signature.split(","))]
        # Numba's cache misses changes to routines in other files. It names its files after the
        # function, so a name that changes with the sources keeps stale code out.
        named = FunctionType(self.source.__code__, self.source.__globals__ | self._constants)
        named.__qualname__ = "_".join([named.__name__, *self._constants, _source_digest()])
        collecting = gc.isenabled()
        gc.disable()  # collections would take a sixth of the compiler's time
        try:
            return numba.njit(types, cache=True, **_OPTIONS)(named)
        except (RuntimeError, OSError):  # no cache folder is writable, or the disk is full
            return numba.njit(types, **_OPTIONS)(named)
        finally:
            if collecting:
                gc.enable()


def interruptible(jobs: Sequence[Callable[[Indices], Result]]) -> list[Result]:
    """Run each job on a thread of its own, while this one waits where Ctrl-C can reach it.

    A job gets a one-entry array, and gives up soon after that entry is set.
    """
    stop = np.zeros(1, dtype=np.int64)
    results: dict[int, Result] = {}
    errors: list[Exception] = []

    def run(index: int) -> None:
        try:
            results[index] = jobs[index](stop)
        except Exception as error:
            errors.append(error)
            stop[0] = 1

    threads = [threading.Thread(target=run, args=(i,), daemon=True) for i in range(len(jobs))]
    try:
        for thread in threads:
            thread.start()
        for thread in threads:
            while thread.is_alive():
                thread.join(0.1)  # Windows delivers Ctrl-C only between waits
    finally:
        stop[0] = 1
    if errors:
        raise errors[0]
    return [results[index] for index in range(len(jobs))]
