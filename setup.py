"""Build the core: translate its sources to C once, then compile that for each vector width.

If translating or compiling fails, the installation goes on without it. See docs/installing.md.
"""

import os
import platform
import runpy
import shlex
import shutil
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CORE = Path("src/bidclear/core")
BUILDS = runpy.run_path(str(CORE / "builds.py"))

DIRECTIVES = {
    "language_level": 3,
    "infer_types": True,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
}
# With contraction, builds would differ in their last digit. With traps, gcc does not vectorise.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-trapping-math", "-fno-math-errno"]

IS_WINDOWS = sys.platform == "win32"
COMPILER = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cl")[0]
WANTS_CORE = os.environ.get("BIDCLEAR_CORE") != "none"
USES_ZIG = WANTS_CORE and not IS_WINDOWS and not shutil.which(COMPILER)


def flags_by_build() -> dict[str, list[str]]:
    """The compiler's flags for each vector width that this kind of processor can have."""
    if IS_WINDOWS:
        return {"baseline": ["/O2", "/fp:precise"]}
    flags = {"baseline": [*FLAGS, "-mcpu=baseline"] if USES_ZIG else FLAGS}
    if platform.machine() == "x86_64":
        level = "-march=x86_64_" if USES_ZIG else "-march=x86-64-"
        flags["avx2"] = [*FLAGS, f"{level}v3"]
        flags["avx512"] = [*FLAGS, f"{level}v4", "-mprefer-vector-width=512"]
    return flags


def translate(folder: Path) -> Path:
    """Write the C file. The constants that Python shares with it become C's own."""
    from Cython.Compiler.Main import compile as compile_to_c

    kinds = {int: "long long", float: "double"}
    constants = runpy.run_path(str(CORE / "constants.py"))
    lines = [
        f"cdef const {kinds[type(value)]} {name} = {value!r}"
        for name, value in constants.items()
        if type(value) in kinds
    ]
    lines.append(f"SOURCE_DIGEST = {BUILDS['source_digest'](CORE)}")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "constants.pxi").write_text("\n".join(lines) + "\n")
    result = compile_to_c(
        str(CORE / "unit.pyx"),
        full_module_name="bidclear.core.unit",
        output_file=str(folder / "unit.c"),
        include_path=[str(folder)],
        compiler_directives=DIRECTIVES,
    )
    if result.num_errors:
        raise RuntimeError("Cython found errors in the core")
    return folder / "unit.c"


class BuildCore(build_ext):
    def build_extensions(self) -> None:
        for extension in self.extensions:  # or an earlier build would outlast one that fails
            Path(self.get_ext_fullpath(extension.name)).unlink(missing_ok=True)
        if not WANTS_CORE:
            return
        try:
            unit = translate(Path(self.build_temp))
        except Exception as error:
            self.warn(f"The core was not built: {error}")
            return
        with ThreadPoolExecutor() as pool:
            list(pool.map(self.build_one, self.extensions, [unit] * len(self.extensions)))

    def build_one(self, extension: Extension, unit: Path) -> None:
        import numpy as np

        name = extension.name.rpartition(".")[2]
        extension.sources = [str(shutil.copy(unit, unit.with_name(f"{name}.c")))]
        extension.include_dirs.append(np.get_include())
        extension.define_macros += [("PyInit_unit", f"PyInit_{name}")]
        try:
            self.build_extension(extension)
        except Exception as error:
            self.warn(f"{extension.name} was not built: {error}")


if USES_ZIG:
    os.environ["CC"] = shlex.join([sys.executable, "-m", "ziglang", "cc"])
    # Python's own functions are found when the core is loaded, which macOS must be told.
    late_binding = " -undefined dynamic_lookup" * (sys.platform == "darwin")
    os.environ["LDSHARED"] = f"{os.environ['CC']} -shared{late_binding}"

setup(
    ext_modules=[
        Extension(
            f"bidclear.core._{build}",
            sources=[],
            libraries=[] if IS_WINDOWS else ["m"],
            extra_compile_args=flags,
            optional=True,
        )
        for build, flags in flags_by_build().items()
    ],
    cmdclass={"build_ext": BuildCore},
    setup_requires=["ziglang"] if USES_ZIG else [],
)
