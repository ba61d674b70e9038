"""What every reader of a body does, whichever agent wrote its lines."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from hookmeter.ledger.batch import Batch
from hookmeter.limits import MAX_BAD_LINES, MAX_EMPTY_LINES, MAX_REJECTED, LimitExceeded
from hookmeter.sources.decoding import BadLine, defuse
from hookmeter.sources.documents import JOINED
from hookmeter.sources.lines import LongLine
from hookmeter.sources.source import Lines, Rejection

BATCH_SIZE = 5000
STRETCH = 500  # lines


class LineReader(ABC):
    """Reads one body. A bad line is noted in `rejected` and never fails the others."""

    def __init__(self) -> None:
        self.rejected: list[Rejection] = []
        self.batch = Batch()
        self._bad_lines = self._empty_lines = self._size = 0

    @abstractmethod
    def read(self, text: bytes) -> None:
        """Adds what a line reports to `batch`. Raises BadLine for one that was lost, in whole or in part."""

    def take(self) -> Batch:
        batch, self.batch = self.batch, Batch(is_resend=self.batch.is_resend)
        return batch

    def batches(self, lines: Lines) -> Iterator[Batch]:
        for number, text in enumerate(lines, 1):
            try:
                if isinstance(text, LongLine):
                    raise BadLine(text.reason)
                if text and not text.isspace():
                    self.read(defuse(text))
            except BadLine as error:
                self._reject(number, str(error))
            # One line can hold many calls. The whole size takes longer to tell.
            if len(self.batch.calls) >= BATCH_SIZE or (number % STRETCH == 0 and self._is_full(text)):
                yield self.take()
        yield self.take()

    def _is_full(self, text: bytes | LongLine) -> bool:
        """Asked after each stretch of lines, and so also counts the stretches that reported nothing."""
        size, self._size = self._size, len(self.batch)
        if size == self._size and text != JOINED:
            self._empty_lines += STRETCH
            if self._empty_lines > MAX_EMPTY_LINES:
                raise LimitExceeded("MAX_EMPTY_LINES", "The number of lines that report nothing")
        return self._size >= BATCH_SIZE

    def _reject(self, number: int, reason: str) -> None:
        self._bad_lines += 1
        if self._bad_lines > MAX_BAD_LINES:
            raise LimitExceeded("MAX_BAD_LINES", "The number of unreadable lines")
        if len(self.rejected) < MAX_REJECTED:
            self.rejected.append({"line": number, "reason": reason})
