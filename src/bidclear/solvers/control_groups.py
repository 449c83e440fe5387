"""Where Linux states a container's limits."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath


def control_groups(controller: str, root: Path) -> Iterator[Path]:
    """The folders of this process's group and of those above it, under cgroup v2 and v1."""
    groups = {"": "/", controller: "/"}  # by controller; v2 names none
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            groups |= dict.fromkeys(controllers.split(","), path)
    for name in ("", controller):
        mount = root / "sys/fs/cgroup" / name
        parts = PurePosixPath(groups[name]).parts[1:]
        while parts and not os.path.isdir(mount.joinpath(*parts)):  # noqa: PTH112
            parts = parts[1:]  # a container sees its own group as the top
        yield from (mount.joinpath(*parts[:depth]) for depth in range(len(parts) + 1))
