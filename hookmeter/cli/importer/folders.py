"""What can still be known of a directory that is gone: transcripts outlast their directories."""

import re
from contextlib import suppress
from functools import cache, lru_cache
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import msgspec

from hookmeter.cli.importer.state import cache_folder
from hookmeter.sources.lines import Readable, read_lines

OPTED_OUT = "!"
NO_LINE = ("", "", "")


def recall(folder: Path) -> str | None:
    """The last answer of the kit or of an import: `=PROJECT`, or OPTED_OUT if either said so."""
    answers = [known[-1] for notes in _notes() if (known := _read(notes).get(folder))]
    return OPTED_OUT if OPTED_OUT in answers else next(iter(answers), None)


def was_marked(folder: Path) -> bool:
    """Whether it, or a folder above it, has ever been seen with a marker."""
    return any(OPTED_OUT in _read(notes).get(above, ()) for notes in _notes() for above in (folder, *folder.parents))


def keep(folder: Path, answer: str) -> None:
    notes = _notes()[-1]
    if _read(notes).get(folder, [])[-1:] != [answer] and not re.search("[\t\n]", f"{folder}{answer}"):
        _read(notes).setdefault(folder, []).append(answer)
        with suppress(OSError):  # the import says so when it cannot write its state, which is beside this
            notes.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            with notes.open("a", encoding="utf-8", errors="replace") as file:
                file.write(f"{folder}\t{answer}\n")


def _notes() -> tuple[Path, Path]:
    return Path.home() / ".hookmeter/state/folders", cache_folder() / "folders"


@cache
def _read(notes: Path) -> dict[Path, list[str]]:
    answers: dict[Path, list[str]] = {}
    with suppress(OSError):
        for folder, answer in re.findall(r"^(.+)\t(.+)$", notes.read_text("utf-8", "replace"), re.MULTILINE):
            answers.setdefault(Path(folder), []).append(answer)
    return answers


def where_session_began(transcript: Path) -> str | None:
    """If that was in git. A subagent's file does not say; older clients keep it beside the session's own."""
    session, is_nested, _ = transcript.as_posix().partition("/subagents/")
    if not is_nested and transcript.name.startswith("agent-"):
        session = f"{transcript.parent}/{Path(_first_placed_line(transcript)[0]).name}"
    first = _first_placed_line(Path(session + ".jsonl")) if session != transcript.as_posix() else NO_LINE
    _, cwd, branch = _first_placed_line(transcript) if first == NO_LINE else first
    return cwd if branch not in ("", "HEAD") else None


class _Sips(NamedTuple):
    stream: Readable

    def read(self, size: int) -> bytes:
        return self.stream.read(min(size, 4096))


@lru_cache(maxsize=16)
def _first_placed_line(path: Path) -> tuple[str, ...]:
    """Its session, directory and branch."""
    with suppress(OSError, ValueError), path.open("rb", buffering=0) as stream:
        for text in islice(read_lines(_Sips(stream)), 50):
            if isinstance(text, bytes) and _string_at(text, "cwd"):
                return tuple(_string_at(text, key) for key in ("sessionId", "cwd", "gitBranch"))
    return NO_LINE


def _string_at(text: bytes, key: str) -> str:
    with suppress(ValueError, msgspec.DecodeError):
        if found := re.search(rb'"%b": *("(?:[^"\\]|\\.){0,5000}")' % key.encode(), text):
            return msgspec.json.decode(found[1], type=str)
    return ""
