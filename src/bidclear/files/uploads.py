"""A file that is held in memory, and never looked for on disk."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.name
