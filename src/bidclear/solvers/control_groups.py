"""Where Linux states a container's limits."""

import contextlib
from pathlib import Path

MOUNT, MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def control_groups(controller: str) -> list[Path]:
    """The folders of this process's groups and all above them, under cgroup v2 and v1.

    Some do not exist: a container often sees its own group at the top.
    """
    groups = [(MOUNT, "/"), (MOUNT / controller, "/")]
    with contextlib.suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                groups.append((MOUNT / controllers, group))
    own = ((top, Path(group.lstrip("/"))) for top, group in groups)
    return [top / folder for top, group in own for folder in (group, *group.parents)]
