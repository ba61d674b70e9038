"""Finds the files to import."""

import errno
import os
import re
import stat
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from hookmeter.cli.importer.outcome import Outcome
from hookmeter.cli.terminal import Failure
from hookmeter.sources.agents import SOURCES, SUFFIXES

# Other people's code can have sample transcripts, and an agent's folder holds such code.
OTHERS_CODE = {"plugins", "node_modules"}
OTHER_FILES = re.compile("|".join(source.other_files for source in SOURCES if source.other_files))


class File(NamedTuple):
    path: str
    size: int
    stamp: str  # changes whenever the content does


def default_folders() -> list[Path]:
    """Where an import with no PATH looks on this machine."""
    folders = [folder for source in SOURCES for folder in source.folders()]
    if not (found := [folder for folder in folders if folder.is_dir()]):
        raise Failure(f"There is no {' or '.join(map(str, folders))}: name the files or folders to import.")
    return found


claude_folders = default_folders  # its name in 1.0.0


def find_files(paths: Sequence[Path], outcome: Outcome) -> list[File]:
    """The files named, and the transcripts under the folders named, each once however many links lead to it."""
    files: dict[tuple[int, int | str], File] = {}
    for path in paths:
        for name in _walk(path.absolute(), outcome) if path.is_dir() else [str(path.absolute())]:
            try:
                status = os.stat(name)  # noqa: PTH116 (a Path for each of many thousand files is slow)
            except OSError as error:
                if error.errno != errno.ELOOP:  # a link that leads back to itself hides nothing
                    outcome.fail(name, f"{error.strerror}.")
                continue
            if stat.S_ISREG(status.st_mode):
                stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"
                files.setdefault((status.st_dev, status.st_ino or name), File(name, status.st_size, stamp))
            else:
                outcome.fail(name, "Not a regular file: save it as one first.")
    return list(files.values())


def _walk(top: Path, outcome: Outcome) -> Iterator[str]:
    """A session's file comes right before its subagents', so that they mostly reach the server together."""
    found, seen = [], set()
    for folder, folders, names in os.walk(
        top, onerror=lambda error: outcome.fail(error.filename, f"{error.strerror}."), followlinks=True
    ):
        status = os.stat(folder)  # noqa: PTH116
        if (place := (status.st_dev, status.st_ino or folder)) in seen:
            folders.clear()
            continue
        seen.add(place)
        folders[:] = [name for name in folders if name not in OTHERS_CODE]
        found += [path for name in names if _is_transcript(name, path := folder + os.sep + name)]
    return iter(sorted(found))


def _is_transcript(name: str, path: str) -> bool:
    # macOS adds a `._` file of attributes beside each file that it copies to another kind of disk.
    if name.startswith("._"):
        return False
    return name.lower().endswith(SUFFIXES) or bool(OTHER_FILES.search(path.replace(os.sep, "/")))
