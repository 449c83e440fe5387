"""Choose among the builds of the core, of which there is one for each vector width."""

import contextlib
import functools
import importlib
import os
import warnings
import zlib
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

CHOICES = ("none", "baseline", "avx2", "avx512")  # from narrow to wide
_CURE = (
    "Install a C compiler and Python's headers (on Debian or Ubuntu, the packages gcc and "
    "python3-dev), then install bidclear again with pip's options --no-cache-dir and -v."
)


class Build(NamedTuple):
    name: str
    module: ModuleType | None
    why: str = ""  # there is none, and the cure


def source_digest(core: Path) -> int:
    """Each build holds this, by which an editable installation notices that it is out of date."""
    sources = sorted([*core.rglob("*.py"), *core.glob("*.pyx")])
    return zlib.crc32(b"".join(path.read_bytes() for path in sources))


@functools.cache
def load() -> Build:
    """The widest build that the processor runs and `BIDCLEAR_CORE` allows."""
    chosen = os.environ.get("BIDCLEAR_CORE") or CHOICES[-1]
    if chosen not in CHOICES:
        _warn(f"BIDCLEAR_CORE={chosen} is ignored. Use one of {', '.join(CHOICES)}.")
        chosen = CHOICES[-1]
    if chosen == "none":
        return Build("none", None, "BIDCLEAR_CORE=none turns the compiled core off. Unset it.")
    try:
        baseline = importlib.import_module("bidclear.core._baseline")
    except ImportError as error:
        return _without(f"is missing ({error})", _CURE)
    core = Path(__file__).parent
    is_checkout = (core.parents[2] / "setup.py").exists()
    digest = source_digest(core) if is_checkout else baseline.SOURCE_DIGEST
    if digest != baseline.SOURCE_DIGEST:
        return _without("is older than its sources", "Build it again with `pip install -e .`.")
    widest = min(CHOICES.index(chosen), CHOICES.index(baseline.widest_build()))
    for name in CHOICES[widest:1:-1]:
        with contextlib.suppress(ImportError):  # an old compiler may have lacked this width
            module = importlib.import_module(f"bidclear.core._{name}")
            if digest == module.SOURCE_DIGEST:
                return Build(name, module)
    return Build("baseline", baseline)


def _without(fault: str, cure: str) -> Build:
    _warn(f"bidclear's compiled core {fault}, so the far slower exact engines do the work. {cure}")
    return Build("none", None, f"the compiled core {fault}. {cure}")


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)
