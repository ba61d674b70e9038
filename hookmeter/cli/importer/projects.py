"""The project that a directory of this machine belongs to, by the same rules as the hook kit's."""

import os
import re
import subprocess
from functools import cache
from pathlib import Path

from hookmeter.ledger.projects import folder_name, normalise_remote, outside_worktree
from hookmeter.sources.source import OptedOut

MARKER = ".hookmeter-ignore"
OPTED_OUT = "!"


def project_of(cwd: str) -> str | None:
    answer = _look_up(cwd)
    if answer == OPTED_OUT:
        raise OptedOut
    return answer.removeprefix("=") or None


@cache
def _look_up(cwd: str) -> str:
    """`=PROJECT` or OPTED_OUT, as the kit writes them down."""
    folder, by_name = Path(cwd), "=" + folder_name(outside_worktree(cwd))
    if not folder.is_absolute():
        return by_name
    if _is_marked(folder, *folder.parents):
        return OPTED_OUT
    # os.path answers False for a path that is too long, not allowed or not valid; pathlib raises.
    around, home = folder, Path.home()
    while not os.path.isdir(around) and around != around.parent:  # noqa: PTH112
        if known := _seen_by_the_kit(home).get(around):
            return known
        around = around.parent
    common = _git_folder(around)
    top = common and _top_folder(around, common)
    # A home folder that is kept in git does not own every project that was ever deleted from it.
    if around != folder and top in (None, home.resolve()):
        return by_name
    real = around.resolve()
    if _is_marked(real, *real.parents):
        return OPTED_OUT
    if not common or not top:
        return by_name
    if _is_marked(top, Path(common.as_posix().partition("/.git/")[0])):
        return OPTED_OUT
    return "=" + (normalise_remote(_remote(around)) or top.name)


@cache
def _seen_by_the_kit(home: Path) -> dict[Path, str]:
    """Transcripts outlast their directories, so the hook kit keeps its last answer for each."""
    try:
        text = (home / ".hookmeter/state/folders").read_text(encoding="utf-8", errors="replace")
    except OSError:
        return {}
    return {Path(folder): answer for folder, answer in re.findall(r"^(.+)\t(.+)$", text, re.MULTILINE)}


def _is_marked(*folders: Path) -> bool:
    return any(os.path.exists(folder / MARKER) for folder in folders)  # noqa: PTH110


def _git_folder(folder: Path) -> Path | None:
    answer = _git(folder, "rev-parse", "--git-common-dir")
    return (folder / answer).resolve() if answer else None


def _top_folder(folder: Path, common: Path) -> Path:
    """Of the main worktree, also from a linked one. A submodule's git folder is inside its parent's."""
    if common.name == ".git":
        return common.parent
    if ".git" in common.parts:
        return Path(_git(folder, "rev-parse", "--show-toplevel"))
    return common.with_name(common.name.removesuffix(".git"))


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
