"""The agents whose files are read, and which of them wrote a line."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

import msgspec
from msgspec.json import Decoder

from hookmeter.ledger.batch import Batch
from hookmeter.sources.claude import source as claude
from hookmeter.sources.codex import source as codex
from hookmeter.sources.decoding import ANY_OBJECT, BadLine, decode
from hookmeter.sources.documents import join_documents, opens_document
from hookmeter.sources.gemini import source as gemini
from hookmeter.sources.reading import LineReader
from hookmeter.sources.records import split_records
from hookmeter.sources.source import Lines, Source

SOURCES = (codex.SOURCE, gemini.SOURCE, claude.SOURCE)
FALLBACK = SOURCES[-1]
SUFFIXES = (".jsonl", ".jsonl.record", ".jsonl.gz", ".jsonl.record.gz", ".jsonl.zst")
LINES_TO_RECOGNISE = 5  # a file's first line can be blank or torn

_TYPE = Decoder(str)


def recognise(lines: Lines) -> tuple[Source, Lines]:
    """The source of one file's lines, and the lines again."""
    lines = iter(lines)
    head = list(islice(lines, 1))
    if head and opens_document(head[0]):
        lines, head = join_documents(chain(head, lines), _is_document), []
    head += islice(lines, LINES_TO_RECOGNISE)
    for text in head:
        if isinstance(text, bytes):
            with suppress(BadLine):
                return _source_of(text), chain(head, lines)
    return FALLBACK, chain(head, lines)


def _source_of(text: bytes) -> Source:
    fields = decode(ANY_OBJECT, text)
    try:
        type = _TYPE.decode(fields["type"]) if "type" in fields else None
    except (ValueError, msgspec.DecodeError):
        type = None
    for source in SOURCES:
        if source.recognises(type, fields):
            return source
    return FALLBACK


def _is_document(text: bytes) -> bool:
    return any(source.document_key and source.document_key in text for source in SOURCES)


class MixedReader(LineReader):
    """Reads a body in which the lines of any agents follow one another, and hands each to its agent's reader."""

    def __init__(self, device: str | None = None) -> None:
        super().__init__()
        self._readers = {source.app: source.reader(device) for source in SOURCES}
        self._source = SOURCES[0]
        self._reader = self._readers[self._source.app]
        self._reader.batch = self.batch

    def batches(self, lines: Lines) -> Iterator[Batch]:
        return super().batches(join_documents(lines, _is_document))

    def take(self) -> Batch:
        batch = super().take()
        self._reader.batch = self.batch
        return batch

    def read(self, text: bytes) -> None:
        if self._source.is_usual(text):
            self._reader.read(text)
            return
        try:
            source = _source_of(text)
        except BadLine as error:
            self._read_damaged(text, error)
        else:
            self._hand(source, text)

    def _read_damaged(self, text: bytes, error: BadLine) -> None:
        records, is_torn = split_records(text)
        sources = list(map(_source_of, records))
        if all(source is FALLBACK for source in sources):
            self._hand(FALLBACK, text)
            return
        for source, record in zip(sources, records, strict=True):
            self._hand(source, record)
        if is_torn:
            raise error

    def _hand(self, source: Source, text: bytes) -> None:
        if source is not self._source:
            self._source, self._reader = source, self._readers[source.app]
            self._reader.batch = self.batch
        self._reader.read(text)
