"""What an import added and what it skipped."""

from collections import Counter
from dataclasses import dataclass, field

from hookmeter.cli.terminal import plural, say

LINES_NAMED_PER_FILE = 5


@dataclass
class Outcome:
    counts: Counter[str] = field(default_factory=Counter)
    bad_lines: dict[str, list[tuple[int, str]]] = field(default_factory=dict)  # the first few of each file
    failures: dict[str, str] = field(default_factory=dict)  # by file
    opted_out: set[str] = field(default_factory=set)  # sessions
    finished: dict[str, str] = field(default_factory=dict)  # the stamps of the files that need not be read again

    def skip_line(self, path: str, number: int, reason: str) -> None:
        self.counts["bad_lines"] += 1
        if len(named := self.bad_lines.setdefault(path, [])) < LINES_NAMED_PER_FILE:
            named.append((number, reason))

    def fail(self, path: str, reason: str) -> None:
        self.failures[path] = reason

    def add(self, other: "Outcome") -> None:
        self.counts.update(other.counts)
        self.bad_lines |= other.bad_lines
        self.failures |= other.failures
        self.opted_out |= other.opted_out

    def print(self) -> None:
        counts = self.counts
        if counts["files"] or not (counts["days"] or counts["exports"]):
            say(
                f"Read {plural(counts['files'], 'file')}: {plural(counts['created'], 'call')} added, "
                f"{counts['updated']:,} updated, {counts['unchanged']:,} already known."
            )
        if counts["days"]:
            say(f"Sent {plural(counts['days'], 'day')} from ccusage. Each adds only what exceeds that day's calls.")
        if counts["unchanged_files"]:
            say(f"Skipped {plural(counts['unchanged_files'], 'file')} unchanged since the last import (see --all).")
        if counts["files_without_usage"]:
            say(f"Found no usage in {plural(counts['files_without_usage'], 'file')}.")
        if self.opted_out:
            say(f"Skipped {plural(len(self.opted_out), 'session')} opted out by a .hookmeter-ignore file.")
        if counts["bad_lines"]:
            say(f"Skipped {plural(counts['bad_lines'], 'broken line')}:")
            named = [(path, *line) for path, lines in self.bad_lines.items() for line in lines]
            for path, number, reason in sorted(named):
                say(f"  {path}:{number}: {reason}")
            if more := counts["bad_lines"] - len(named):
                say(f"  and {more:,} more in the same files")
        if self.failures:
            say(f"Could not import {plural(len(self.failures), 'file')}:", err=True)
            for path, reason in sorted(self.failures.items()):
                say(f"  {path}: {reason}", err=True)
