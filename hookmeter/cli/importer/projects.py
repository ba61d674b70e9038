"""The project that a directory of this machine belongs to, by the same rules as the hook kit's."""

import os
import re
import subprocess
from functools import cache
from pathlib import Path

from hookmeter.cli.importer import folders
from hookmeter.cli.importer.folders import OPTED_OUT
from hookmeter.ledger.projects import folder_name, normalise_remote, outside_worktree
from hookmeter.sources.source import OptedOut

MARKER = ".hookmeter-ignore"


def project_of(cwd: str, transcript: Path | None = None, is_resend: bool = False) -> str | None:
    """`transcript` is the file that names the directory. A resend leaves out whatever has ever opted out."""
    answer = OPTED_OUT if is_resend and folders.was_marked(Path(cwd)) else _look_up(cwd, Path.home())
    if answer == OPTED_OUT:
        raise OptedOut
    if answer is None:
        began = outside_worktree(folders.where_session_began(transcript) or "") if transcript else ""
        is_below = began not in ("", str(Path.home())) and cwd.startswith((began + "/", began + "\\"))
        return _by_name(began if is_below else cwd) or None
    return answer.removeprefix("=") or None


def _by_name(cwd: str) -> str:
    return folder_name(cwd if (outside := outside_worktree(cwd)) == str(Path.home()) else outside)


@cache
def _look_up(cwd: str, home: Path) -> str | None:
    """`=PROJECT` or OPTED_OUT, as the kit writes them down. None for a directory that is gone without trace."""
    folder = Path(cwd)
    if not folder.is_absolute():
        return None
    # os.path answers False for a path that is too long, not allowed or not valid; pathlib raises.
    if os.path.isdir(folder):  # noqa: PTH112
        answer = _look_at(folder) or "=" + _by_name(cwd)
        folders.keep(folder, answer)
        return answer
    if _is_marked(*folder.parents):
        return OPTED_OUT
    while not os.path.isdir(folder) and folder != folder.parent:  # noqa: PTH112
        if known := folders.recall(folder):
            return known
        folder = folder.parent
    # A home folder that is kept in git does not own every project that was ever deleted from it.
    common = _git_folder(folder)
    return _look_at(folder) if common and _top_folder(folder, common) != home.resolve() else None


def _look_at(folder: Path) -> str | None:
    """Of a folder that exists. None outside git."""
    real = folder.resolve()
    if _is_marked(folder, *folder.parents, real, *real.parents):
        return OPTED_OUT
    if not (common := _git_folder(folder)):
        return None
    top = _top_folder(folder, common)
    if _is_marked(top, Path(common.as_posix().partition("/.git/")[0])):
        return OPTED_OUT
    return "=" + (_from_remote(_remote(folder)) or top.name)


def _from_remote(url: str) -> str | None:
    project = normalise_remote(url)
    if not project or not re.fullmatch(r"ssh|.*\+ssh|ssh\+.*", url.partition("://")[0] if "://" in url else "ssh"):
        return project
    host, _, path = project.partition("/")
    # An alias is matched with its case.
    as_written = re.search(rf"(?:^|[@/])({re.escape(host)})[:/]", url, re.IGNORECASE)
    return f"{_resolve_alias(as_written[1] if as_written else host).lower()}/{path}"


def _resolve_alias(host: str) -> str:
    """The name that it is an alias of in ~/.ssh/config, unless that is only another way in to the same host."""
    config = Path.home() / ".ssh/config"
    if not os.path.isfile(config):  # noqa: PTH113
        return host
    found = re.search(
        r"^hostname (\S+)", _run("ssh", "-G", "-F", config, "-o", "CanonicalizeHostname=no", "--", host), re.MULTILINE
    )
    real = re.sub(r"^(ssh\.(?=github\.com$)|altssh\.)", "", found[1]) if found else host
    is_address = re.fullmatch(r"[0-9.]+|.*:.*", real)
    return host if real.endswith("." + host) or ("." in host and is_address) else real


def _is_marked(*places: Path) -> bool:
    return any(os.path.exists(place / MARKER) for place in places)  # noqa: PTH110


@cache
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
    return _run("git", "-C", folder, *arguments)


def _run(*command: str | Path) -> str:
    """What it prints; nothing if it fails or is not installed."""
    environment = {k: v for k, v in os.environ.items() if k not in ("GIT_DIR", "GIT_WORK_TREE", "GIT_COMMON_DIR")}
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, env=environment, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout.decode(errors="replace").rstrip("\r\n") if done.returncode == 0 else ""
