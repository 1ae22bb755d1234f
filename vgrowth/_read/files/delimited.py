"""CSV and its relatives, streamed through Arrow's parser."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ..._errors import DataError
from ..cells.numerals import is_number
from ..cells.spellings import looks_like_date
from ..table import SAMPLE_ROWS, Column, Table, as_sample, check_rows, join
from . import encodings
from .header import find_header
from .streams import CHUNK, Stream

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


def from_text(stream: Stream, names: list[str]) -> Table:
    """The stream is in UTF-8, or in a code page that is guessed. `names` may be in the header."""
    if b"\0" in stream.head:
        raise DataError(
            "The file is not text, or is damaged: it has zero bytes. Give CSV, TSV, xlsx, Parquet "
            "or JSON."
        )
    # Latin-1 maps bytes to characters one to one, so the structure is found before the encoding.
    content = stream.head.decode("latin-1")
    separator = max(_SEPARATORS, key=lambda one: _merit(content, one, names))
    rows, ends = _split(content, separator)
    if not rows:
        raise DataError("The file has no rows that can be read. Check it for an unclosed quote.")
    cells = [[cell.encode("latin-1") for cell in row] for row in rows]
    legacy = [cell for row in cells for cell in row if not encodings.fits(cell, "utf-8")]
    encoding, note = encodings.guess(legacy)
    sample = as_sample([_decoded(cell, encoding) for cell in row] for row in cells)
    found = find_header(sample, names)
    header, sample = found.names, sample[found.end :]
    widths = Counter(len(row) for row in sample if any(row))
    width = widths.most_common(1)[0][0] if widths else len(header)
    if set(widths) == {len(header) + 1} and all(row[-1] for row in sample if any(row)):
        header.insert(0, "")  # R's write.table gives its row names no heading.
    notes = [*filter(None, [note]), *found.notes]
    stream.read(ends[found.end - 1])
    parser = _Parser(separator, len(header), max(width, len(header)), found.end + 1)

    def read(wanted: list[int]) -> list[Column]:
        return [_as_text(one, encoding, notes) for one in parser.parse(stream, wanted, notes)]

    small = len(content) < CHUNK
    return Table(header, sample, read, found.end + 1, separator, notes, found.title, small)


def _merit(content: str, separator: str, names: list[str]) -> tuple[bool, int, int]:
    """How well a separator gives a header. A space is the last resort."""
    if separator not in content[:100_000]:
        return False, 0, 0
    rows = as_sample(
        [cell.encode("latin-1").decode(errors="ignore") for cell in row]
        for row in _split(content, separator)[0]
    )
    found = find_header(rows, names)
    width = sum(map(bool, found.names))
    return width > 1 and separator != " ", found.sureness, width


def _decoded(cell: bytes, encoding: str) -> str:
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.decode(encoding, "replace")


def _as_text(column: Column, usual: str, notes: list[str]) -> Column:
    """Each column is decoded alone, so that damage in an unused one stops nothing."""
    values, fault = list(column.values), ""
    try:
        encoding, note = encodings.guess(values)
    except DataError as error:
        encoding, note, fault = "utf-8", None, str(error)
    if encoding != "utf-8" != usual and encodings.fits(b"\n".join(values), usual):
        encoding = usual
    elif note:
        notes.append(note)
    texts = [_unquote(value.decode(encoding, "replace")) for value in values]
    return Column("", column.codes, np.array(texts, object), fault)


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
        assert not self.rows, "A stream is read once."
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
            raw = np.array([value.encode("latin-1") for value in values], object)
            columns.append(Column("", codes, raw))
        for column in columns[len(wanted) :]:
            if (filled := column.filled()).any():
                raise self._too_wide(int(filled.argmax()))
        if self.lines > self.rows:
            notes.append(f"{self.lines - self.rows:,} line breaks are inside quotes.")
        return columns[: len(wanted)]

    def _mend(self, position: int, line: str) -> list[str]:
        rows, _ = _split(line, self.separator)
        cells = rows[0] if rows and not line.startswith("#") else [line]
        if any(cell.strip() for cell in cells[self.named :]):
            if any(is_number(cell.strip()) or looks_like_date(cell) for cell in cells):
                raise self._too_wide(position)
            cells = [line]  # A footnote.
        cells = cells[: self.width]
        return cells + [""] * (self.width - len(cells))

    def _too_wide(self, position: int) -> DataError:
        return DataError(
            f"Row {position + self.first_row} has more cells than the header's {self.named}. Quote "
            f"any value that holds a {self.separator!r}, and give every column a name."
        )
