"""Claude Code as a source."""

from hookmeter.sources.claude.redact import Redactor
from hookmeter.sources.claude.transcripts import TranscriptReader
from hookmeter.sources.source import Source

SOURCE = Source(
    app="claude-code",
    suffixes=(".jsonl", ".jsonl.record", ".jsonl.gz", ".jsonl.record.gz"),
    recognises=lambda line: True,  # its files begin with any type of line, so it is asked last
    redactor=lambda path, project_of: Redactor(project_of),
    reader=TranscriptReader,
)
