"""Byte streams that can be looked into, transcoded and counted without being held in memory."""

import codecs
import io
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from ..._errors import DataError

CHUNK = 1 << 20
MOST_BYTES_IN_MEMORY = 1 << 30


class Stream(io.RawIOBase):
    """A file over an iterator of chunks. `head` is its first megabyte or so."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self.head = b""
        while len(self.head) < CHUNK and (chunk := next(chunks, None)) is not None:
            self.head += chunk
        self.chunks, self._rest = chain([self.head], chunks), memoryview(b"")

    @classmethod
    def of(cls, file: Any, advance: Callable[[int], object] = lambda size: None) -> "Stream":
        def chunks() -> Iterator[bytes]:
            while chunk := file.read(CHUNK):
                advance(len(chunk))
                yield chunk.encode() if isinstance(chunk, str) else chunk

        return cls(chunks())

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        filled = 0
        while filled < len(buffer):
            if not self._rest:
                if (chunk := next(self.chunks, None)) is None:
                    break
                self._rest = memoryview(chunk)
            size = min(len(buffer) - filled, len(self._rest))
            buffer[filled : filled + size], self._rest = self._rest[:size], self._rest[size:]
            filled += size
        return filled

    def as_utf8(self, encoding: str) -> "Stream":
        return Stream(piece.encode() for piece in codecs.iterdecode(self.chunks, encoding))

    def whole(self) -> bytes:
        data = io.BytesIO()
        for chunk in self.chunks:
            data.write(chunk)
            check_fits_in_memory(data.tell())
        return data.getvalue()


def check_fits_in_memory(size: int) -> None:
    if size > MOST_BYTES_IN_MEMORY:
        raise DataError(
            "This kind of input is read whole, and is over the limit of "
            f"{MOST_BYTES_IN_MEMORY >> 30} GB. Give it as a CSV, TSV or Parquet file, which are "
            "read in pieces."
        )
