"""Project names: the normalised git remote, else the folder's name."""

import re
from collections.abc import Iterable
from functools import lru_cache

from hookmeter.limits import MAX_LABEL

URL_REMOTE = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*://(?:.*@)?(?P<host>[^/:@]+)(?::[0-9]*)?/(?P<path>[^?#]*).*", re.S)
SCP_REMOTE = re.compile(r"(?:[^/]*@)?(?P<host>[^/:@\\]{2,}):(?!//)(?P<path>[^?#]*).*", re.S)

REMOTE_NAME = re.compile(r"[^\s/]+/\S+")


def normalise_remote(url: str) -> str | None:
    """`host/owner/repo`, the same for SSH and HTTPS and without credentials. None for a local path."""
    match = URL_REMOTE.fullmatch(url.strip()) or SCP_REMOTE.fullmatch(url.strip())
    if not match or url.lower().startswith("file:"):
        return None
    path = match["path"].strip("/").removesuffix(".git").rstrip("/")
    return f"{match['host'].lower()}/{path}" if path else None


def fold_case(project: str) -> str:
    """Git hosts take a remote in any letter case, so clones differ in it. A folder's name stays as it is."""
    return project.lower()[:MAX_LABEL] if REMOTE_NAME.fullmatch(project) else project


@lru_cache(maxsize=256)
def folder_name(cwd: str) -> str:
    """The last part of a POSIX or Windows path."""
    return re.split(r"[/\\]", cwd.rstrip("/\\"))[-1]


@lru_cache(maxsize=256)
def outside_worktree(cwd: str) -> str:
    """The folder that this worktree was made in, or else the path itself."""
    return re.split(r"[/\\]\.(?:claude[/\\])?worktrees[/\\]", cwd)[0]


def clean_hint(hint: str) -> str:
    """A URL, `owner/repo` or bare name, without what must not be stored: credentials, or the rest of a full path."""
    hint = hint.strip()
    if not normalise_remote(hint) and re.match(r"[/~]|.*[\\:]", hint):
        hint = folder_name(hint).rpartition("@")[2]
    return (normalise_remote(hint) or hint.strip("/").removesuffix(".git"))[:MAX_LABEL]


def resolve_hint(hint: str, projects: Iterable[str]) -> str | None:
    """The project that a URL, `owner/repo` or bare name means: exactly, else by repository name if only one has it."""
    wanted = clean_hint(hint).lower()
    names = sorted(set(projects))
    for matches in (
        [name for name in names if name.lower() == wanted],
        [name for name in names if "/" in wanted and name.lower().endswith(f"/{wanted}")],
        [name for name in names if folder_name(name).lower() == folder_name(wanted)],
    ):
        if matches:
            return matches[0] if len(matches) == 1 else None
    return None
