"""Redacts transcripts and sends them in batches."""

import gzip
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from urllib.parse import urlsplit

from hookmeter.cli.client import Client
from hookmeter.cli.importer.files import File
from hookmeter.cli.importer.outcome import Outcome
from hookmeter.cli.importer.projects import project_of
from hookmeter.cli.terminal import Failure
from hookmeter.limits import LimitExceeded
from hookmeter.sources.agents import recognise
from hookmeter.sources.decoding import CUT_SHORT, BadLine
from hookmeter.sources.lines import LongLine, Readable, UnreadableInput, read_lines

BATCH_LINES = 5000
BATCH_BYTES = 8_000_000
THIS_MACHINE = ("127.0.0.1", "::1", "localhost")
RESEND = b'{"type":"resend"}'
OPT_OUT = b'{"type":"opt-out"'


@dataclass
class Watched:
    stream: Readable
    advance: Callable[[int], None]

    def read(self, size: int) -> bytes:
        data = self.stream.read(size)
        self.advance(len(data))
        return data


class Sender:
    """Sends one group of files. `advance` is told of the bytes read, as they are read.

    With `resent` this is an upgrade's own resend, and those are the paths that were sent before as they are now.
    """

    def __init__(
        self,
        client: Client,
        headers: dict[str, str],
        advance: Callable[[int], None],
        resent: Collection[str] | None = None,
    ) -> None:
        self._client, self._headers, self._advance, self._resent = client, headers, advance, resent
        self._outcome = Outcome()
        # The file and line that each came from. History can repeat many times in a file; a repeat is sent once.
        self._batch: dict[bytes, tuple[str, int]] = {}
        self._batch_bytes = 0

    def send(self, files: Sequence[File]) -> Outcome:
        for file in files:
            try:
                self._read(file)
            except OSError as error:
                self._outcome.fail(file.path, f"{error.strerror}.")
            except (UnreadableInput, LimitExceeded) as error:
                self._outcome.fail(file.path, str(error))
        self._flush()
        return self._outcome

    def _read(self, file: File) -> None:
        outcome, path, is_resent = self._outcome, Path(file.path), file.path in (self._resent or ())
        number = taken = broken = 0
        with path.open("rb", buffering=0) as stream:
            source, lines = recognise(read_lines(Watched(stream, self._advance)))
            redactor = source.redactor(path, cache(partial(project_of, transcript=path, is_resend=is_resent)))
            for number, text in enumerate(lines, 1):
                try:
                    if isinstance(text, LongLine):
                        raise BadLine(text.reason)
                    redactor.read(text)
                except BadLine as error:
                    broken += 1
                    outcome.skip_line(file.path, number, str(error))
                if ready := redactor.take():
                    taken += self._add(ready, file.path, number)
        redactor.finish()
        taken += self._add(redactor.take(), file.path, number)
        if broken == number > 0 and not taken and outcome.bad_lines[file.path] != [(1, CUT_SHORT)]:
            raise UnreadableInput("Neither a transcript, with a JSON object on each line, nor a ccusage report.")
        outcome.counts.update(files=1, files_without_usage=not taken)
        outcome.opted_out |= redactor.opted_out
        # A file that opted out is read again, so that removing the marker brings its sessions in.
        if is_resent or not redactor.opted_out:
            outcome.finished[file.path] = file.stamp

    def _add(self, lines: Sequence[bytes], path: str, number: int) -> int:
        if self._resent is not None:
            self._batch.setdefault(RESEND, (path, number))
            # A marker that came after a session was sent does not take it back.
            lines = [text for text in lines if not (path in self._resent and text.startswith(OPT_OUT))]
        for text in lines:
            self._batch[text] = (path, number)
            self._batch_bytes += len(text)
        if len(self._batch) >= BATCH_LINES or self._batch_bytes >= BATCH_BYTES:
            self._flush()
        return len(lines)

    def _flush(self) -> None:
        if not self._batch.keys() - {RESEND}:
            return
        epoch, body = self._client.epoch, b"\n".join([*self._batch, b""])
        if urlsplit(self._client.url).hostname not in THIS_MACHINE:  # there, it would cost more than it saves
            body = gzip.compress(body, compresslevel=1)
        path = "/api/v1/transcripts"
        answer = self._client.request("POST", path, repeatable=True, data=body, headers=self._headers).json()
        if self._client.epoch != epoch:
            raise Failure("The ledger was restored or wiped during the import: run it again.")
        self._outcome.counts.update({name: answer[name] for name in ("created", "updated", "unchanged")})
        origins = list(self._batch.values())
        for rejected in answer["rejected"]:
            file, number = origins[rejected["line"] - 1]
            self._outcome.skip_line(file, number, rejected["reason"])
        self._batch, self._batch_bytes = {}, 0
