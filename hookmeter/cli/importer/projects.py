"""The project that a directory of this machine belongs to, by the same rules as the hook kit's."""

import os
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

from hookmeter.metering.projects import folder_name, normalise_remote, outside_worktree
from hookmeter.metering.redact import OptedOut

MARKER = ".hookmeter-ignore"


def project_of(cwd: str) -> str | None:
    name, opted_out = _look_up(cwd)
    if opted_out:
        raise OptedOut
    return name or None


@cache
def _look_up(cwd: str) -> tuple[str, bool]:
    # os.path answers False for a path that is too long, not allowed or not valid; pathlib raises.
    directory = cwd if os.path.isdir(cwd) else _former_repository(cwd)  # noqa: PTH112
    folder = Path(directory)
    if not folder.is_absolute():
        return folder_name(directory), False
    if _is_marked(Path(cwd), *Path(cwd).parents, folder, *folder.parents):
        return "", True
    if not os.path.isdir(folder):  # noqa: PTH112
        return folder_name(directory), False
    real, top = folder.resolve(), _main_worktree(folder)
    if _is_marked(real, *real.parents, top or folder):
        return "", True
    return (top and normalise_remote(_remote(folder))) or folder_name(str(top or directory)), False


def _former_repository(cwd: str) -> str:
    """Of a worktree that was removed: Claude Code's own, or one that the hook kit has seen."""
    directory = outside_worktree(cwd)
    with suppress(OSError):
        for line in os.fsdecode((Path.home() / ".hookmeter/state/worktrees").read_bytes()).split("\n"):
            linked, _, repository = line.partition("\t")
            if repository and f"{directory}/".startswith(f"{linked}/") and not os.path.isdir(directory):  # noqa: PTH112
                directory = repository
    return directory


def _is_marked(*folders: Path) -> bool:
    return any(os.path.exists(folder / MARKER) for folder in folders)  # noqa: PTH110


def _main_worktree(folder: Path) -> Path | None:
    """Its top folder, also from a linked worktree. A submodule's git folder is inside its parent's."""
    if not (answer := _git(folder, "rev-parse", "--git-common-dir")):
        return None
    common = (folder / answer).resolve()
    if common.name == ".git":
        return common.parent
    if "/.git/modules/" in common.as_posix():
        return Path(_git(folder, "rev-parse", "--show-toplevel"))
    return Path(str(common).removesuffix(".git"))


def _remote(folder: Path) -> str:
    if url := _git(folder, "config", "--get", "remote.origin.url"):
        return url
    names = _git(folder, "remote").splitlines()
    return _git(folder, "config", "--get", f"remote.{min(names)}.url") if names else ""


def _git(folder: Path, *arguments: str) -> str:
    """What git prints; nothing if it fails or is not installed."""
    environment = {k: v for k, v in os.environ.items() if k not in ("GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR")}
    try:
        done = subprocess.run(["git", "-C", folder, *arguments], capture_output=True, env=environment, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.decode(errors="replace").rstrip("\r\n") if done.returncode == 0 else ""
