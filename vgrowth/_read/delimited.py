"""CSV and its relatives, streamed through Arrow's parser."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from .._errors import DataError
from . import encodings
from .header import find_header
from .streams import CHUNK, Stream
from .table import SAMPLE_ROWS, Column, Table, as_sample, check_rows, join

_SEPARATORS = ",\t;| "
_LONGEST_ROW = 16 * CHUNK


def _split(content: str, separator: str) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the offset at which each ends."""
    lines = io.StringIO(content, newline="")
    rows, ends = [], []
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")
        for row in islice(reader, SAMPLE_ROWS):
            rows.append(row)
            ends.append(lines.tell())
    except csv.Error:
        pass  # The full parse meets the same fault, and says where.
    return rows, ends


def from_text(stream: Stream, date: str | None) -> Table:
    """The stream is in UTF-8, or in a code page that is guessed from the cells that matter."""
    if b"\0" in stream.head:
        raise DataError(
            "The file is not text, or is damaged: it has zero bytes. Give CSV, TSV, xlsx, Parquet "
            "or JSON."
        )
    # Latin-1 maps bytes to characters one to one, so the structure is found before the encoding.
    content = stream.head.decode("latin-1")
    found: list[tuple[Any, str, int, list[list[bytes]], list[int]]] = []
    for rank, separator in enumerate(_SEPARATORS):
        if found and separator not in content[:100_000]:
            continue
        rows, ends = _split(content, separator)
        cells = [[cell.encode("latin-1") for cell in row] for row in rows]
        loose = as_sample([cell.decode(errors="ignore") for cell in row] for row in cells)
        sure, at = find_header(loose, date)
        width = sum(map(bool, loose[at])) if loose else 0
        score = (width > 1 and separator != " ", sure, width, -rank)
        found.append((score, separator, at, cells, ends))
    _, separator, at, cells, ends = max(found, key=lambda one: one[0])
    if not cells:
        raise DataError("The file has no rows that can be read. Check it for an unclosed quote.")
    encoding, note = encodings.guess(cells[at])
    header, *sample = as_sample(
        [cell.decode(encoding, "replace") for cell in row] for row in cells[at:]
    )
    widths = Counter(len(row) for row in sample if any(row))
    width = widths.most_common(1)[0][0] if widths else len(header)
    if set(widths) == {len(header) + 1} and all(row[-1] for row in sample if any(row)):
        header.insert(0, "")  # R's write.table gives its row names no heading.
    while header and not header[-1]:
        header.pop()
    notes = [note] if note else []
    if at and any(map(any, cells[:at])):
        notes.append(f"The header is row {at + 1}; the rows above it were passed over.")
    stream.read(ends[at])

    def load(wanted: list[int], spare: Collection[int]) -> list[Column]:
        parser = _Parser(separator, len(header), max(width, len(header)), at + 2)
        columns = dict(zip(wanted, parser.parse(stream, wanted, notes), strict=True))
        needed = [value for i in wanted if i not in spare for value in columns[i].values]
        code, guessed = encodings.guess(needed)
        if all(value.isascii() for value in needed):
            with suppress(DataError):
                code, guessed = encodings.guess([v for i in spare for v in columns[i].values])
        notes.extend([guessed] if guessed else [])
        return [
            Column(header[i], column.codes, column.values).relabelled(
                _unquote(value.decode(code, "replace")) for value in column.values
            )
            for i, column in columns.items()
        ]

    return Table(header, sample, load, at + 2, separator, notes, small=len(content) < CHUNK)


def _unquote(cell: str) -> str:
    """Arrow takes quotes for quotes only where no space comes before them."""
    match = re.fullmatch(r'\s+"(.*)"\s*', cell) if '"' in cell else None
    return match[1].replace('""', '"') if match else cell


class _Parser:
    """Arrow reads rows of the usual width. Others are mended here, or refused by number."""

    def __init__(self, separator: str, named: int, width: int, first_row: int) -> None:
        self.separator, self.named, self.width, self.first_row = separator, named, width, first_row
        self.rows = self.lines = self.reached = 0
        self.odd: list[tuple[int, str]] = []

    def _piece(self, data: bytes, read: list[int]) -> Any:
        """The rows in whole lines, or None if the lines end inside quotes."""
        odd: list[tuple[int, str]] = []

        def set_aside(row: Any) -> str:
            odd.append((self.rows + row.number - 1, row.text))
            return "skip"

        # A row too wide to be valid closes the piece: it is set aside unless a quote hides it.
        end = "\1" + self.separator * self.width
        valid = data if data.isascii() else data.decode("latin-1").encode()
        table = pyarrow.csv.read_csv(
            pa.BufferReader(valid + end.encode() + b"\n"),
            pyarrow.csv.ReadOptions(
                use_threads=False,
                block_size=len(valid) + CHUNK,
                column_names=list(map(str, range(self.width))),
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.separator,
                newlines_in_values=True,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                column_types={str(i): pa.dictionary(pa.int32(), pa.string()) for i in read},
                include_columns=list(map(str, read)),
            ),
        )
        self.reached = self.rows + len(table) + len(odd)
        if not odd or odd.pop()[1] != end:
            return None
        self.rows, self.lines = self.reached - 1, self.lines + data.count(b"\n")
        self.odd += odd
        check_rows(self.rows)
        return table

    def _batches(self, stream: Stream, read: list[int]) -> Iterator[Any]:
        held, more = b"", True
        while more:
            chunk = stream.read(4 * CHUNK)
            held, more = held + chunk, len(chunk) == 4 * CHUNK
            if not more and held and not held.endswith((b"\n", b"\r")):
                held += b"\n"
            cut = (held.rfind(b"\n") + 1 or held.rfind(b"\r", 0, -1) + 1) if more else len(held)
            if cut and (table := self._piece(held[:cut], read)) is not None:
                held = held[cut:]
                yield from table.to_batches()
            elif held and (not more or len(held) > _LONGEST_ROW):
                raise DataError(
                    f"Row {max(self.reached - 1, self.rows) + self.first_row} never ends, and "
                    "hides the rows after it. Close or remove its opening quote."
                )

    def parse(self, stream: Stream, wanted: list[int], notes: list[str]) -> list[Column]:
        read = [*wanted, *range(self.named, self.width)]
        parts: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in read]
        for batch in self._batches(stream, read):
            for part, column in zip(parts, batch.columns, strict=True):
                codes = column.indices.to_numpy().astype(np.min_scalar_type(len(column.dictionary)))
                part.append((codes, column.dictionary.to_numpy(zero_copy_only=False)))
        odd, count = self.odd, self.rows - len(self.odd)
        mended = [self._mend(*row) for row in odd]
        places = np.array([position for position, _ in odd], int) - np.arange(len(odd))
        columns = []
        for i, part in zip(read, parts, strict=True):
            if odd:
                part.append((np.arange(len(odd)), np.array([row[i] for row in mended], object)))
            joined = join("", part)
            codes, values = joined.codes, joined.values
            part.clear()
            codes = np.insert(codes[:count], places, codes[count:]) if odd else codes
            columns.append(
                Column("", codes, np.array([v.encode("latin-1") for v in values], object))
            )
        for column in columns[len(wanted) :]:
            if (filled := column.filled()).any():
                raise self._too_wide(int(filled.argmax()))
        if self.lines > self.rows:
            notes.append(
                f"{self.lines - self.rows:,} line breaks are inside quotes, and start no row."
            )
        return columns[: len(wanted)]

    def _mend(self, position: int, line: str) -> list[str]:
        rows, _ = _split(line, self.separator)
        cells = rows[0] if rows and not line.startswith("#") else [line]
        if any(cell.strip() for cell in cells[self.named :]):
            raise self._too_wide(position)
        return cells + [""] * (self.width - len(cells))

    def _too_wide(self, position: int) -> DataError:
        return DataError(
            f"Row {position + self.first_row} has more cells than the header's {self.named}. Quote "
            f"any value that holds a {self.separator!r}, and give every column a name."
        )
