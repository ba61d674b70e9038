"""What only a chat file's place on disk tells, by the same rules as hook_kit/awk/gemini.awk."""

import hashlib
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import msgspec

ROOT_FILE = ".project_root"
SESSION_ID = re.compile("[A-Za-z0-9_-]+")


class Place(NamedTuple):
    cwd: str | None = None
    parent: str | None = None  # of a subagent: the session


def place_of(path: Path) -> Place:
    """Of `tmp/PROJECT/chats/FILE`, or of a subagent's `tmp/PROJECT/chats/SESSION/FILE`."""
    folder = Path(os.path.normpath(path.absolute())).parent
    if folder.name == "chats":
        return Place(_directory(folder.parent))
    if folder.parent.name == "chats":
        return Place(_directory(folder.parent.parent), folder.name if SESSION_ID.fullmatch(folder.name) else None)
    return Place()


def _directory(project: Path) -> str | None:
    """Older clients name the folder by a hash of the directory, which a newer one may have written down since."""
    return _root(project) or _known_directories(project.parent).get(project.name)


def _root(project: Path) -> str | None:
    with suppress(OSError):
        return (project / ROOT_FILE).read_text(encoding="utf-8", errors="replace").rstrip("\r\n")
    return None


class _Registry(msgspec.Struct):
    projects: dict[str, msgspec.Raw]


@cache
def _known_directories(tmp: Path) -> dict[str, str]:
    known = [_root(file.parent) for file in tmp.glob(f"*/{ROOT_FILE}")]
    with suppress(OSError, ValueError, msgspec.DecodeError):
        known += msgspec.json.decode((tmp.parent / "projects.json").read_bytes(), type=_Registry).projects
    return {hashlib.sha256(directory.encode()).hexdigest(): directory for directory in known if directory}
