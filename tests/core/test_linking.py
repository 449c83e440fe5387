"""What setup.py does for systems that these tests do not run on."""

import os
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
USES_PYTHON = "void *PyLong_FromLong(long); void *PyInit_core(void) { return PyLong_FromLong(1); }"


@pytest.mark.slow
def test_ziglang_links_for_macos(tmp_path, monkeypatch):
    pytest.importorskip("ziglang")
    pytest.importorskip("setuptools.command.build_ext")
    environment = {"CC": "no-such-compiler"}
    with monkeypatch.context() as patch:
        patch.chdir(ROOT)
        patch.setattr("setuptools.setup", lambda **_: None)
        patch.setattr(sys, "platform", "darwin")
        patch.setattr(os, "environ", environment)
        runpy.run_path("setup.py")
    (tmp_path / "core.c").write_text(USES_PYTHON)
    command = [*shlex.split(environment["LDSHARED"]), "-target", "aarch64-macos", "-o", "core.so"]
    done = subprocess.run([*command, "core.c"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "core.so").read_bytes().startswith(b"\xcf\xfa\xed\xfe")  # Mach-O
