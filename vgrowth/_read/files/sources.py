"""Open any container as a Table. Formats are told by their content, not by the file's name."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa

from ..._errors import DataError, listing
from ..._progress import progress
from .. import table as tables
from ..reading import Reading, as_list
from ..table import Column, Table, as_sample, check_rows, encode, from_frame, join
from . import encodings
from .delimited import from_text
from .nested_json import from_json
from .streams import CHUNK, Stream, check_fits_in_memory
from .workbook import from_workbook

_DECOMPRESS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    b"BZh91AY": bz2.open,
    b"\x28\xb5\x2f\xfd": lambda file: pa.CompressedInputStream(pa.PythonFile(file, "r"), "zstd"),
}
_MOST_LAYERS = 3
_DAMAGE = (
    *(OSError, EOFError, zlib.error, lzma.LZMAError),
    *(zipfile.BadZipFile, tarfile.TarError, pa.ArrowException),
)
_NO_TABLE = re.compile(r"(^|/)(\.[^./]|__MACOSX|readme|licen[cs]e)|\.fa(sta)?$", re.IGNORECASE)


@contextmanager
def open_table(source: Any, reading: Reading) -> Iterator[Table]:
    """Whatever goes wrong in a container or its decoding, within the block, is a DataError."""
    if isinstance(source, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(source)
        dated = isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex)
        if any(frame.index.names) or dated or not pd.api.types.is_numeric_dtype(frame.index):
            labels = [name or ("date" if dated else "") for name in frame.index.names]
            index = frame.index.to_frame(index=False).set_axis(labels, axis=1)
            index = index.loc[:, [name not in frame.columns for name in labels]]
            frame = pd.concat([index, frame.reset_index(drop=True)], axis=1)
        yield from_frame(frame)
        return
    is_path = isinstance(source, str | os.PathLike)
    if not is_path and not hasattr(source, "read"):
        raise DataError(
            f"Cannot read a {type(source).__name__}. Give a path, an open file or a DataFrame; for "
            "an array, use Counts.from_array."
        )
    name = repr(os.fspath(source)) if is_path else "the input"
    with ExitStack() as stack:
        file, size = source, None
        if is_path and os.fspath(source) == "-":
            file, name = sys.stdin.buffer, "standard input"
        elif is_path:
            try:
                file = stack.enter_context(open(os.path.expanduser(source), "rb"))
            except (OSError, ValueError) as error:
                reason = getattr(error, "strerror", error)
                raise DataError(f"Cannot open {name}: {reason}. Give a local file.") from None
            size = os.fstat(file.fileno()).st_size or None
        elif getattr(file, "seekable", bool)():
            stack.callback(file.seek, file.tell())  # So that a remedy can read it again.
        bar = stack.enter_context(progress("Reading", size, "B"))
        try:
            yield _open(Stream.of(file, bar.update), file if size else None, reading, stack, 0)
        except UnicodeError as error:
            raise DataError(
                f"Cannot decode {name}: {error}. Give its encoding= (--encoding), or save it as "
                "UTF-8."
            ) from None
        except _DAMAGE as error:
            raise DataError(
                f"Cannot read {name}, which is damaged or cut short: {str(error)[:200]}. "
                "Fetch or save it again."
            ) from None


def _open(stream: Stream, seekable: Any, reading: Reading, stack: ExitStack, layer: int) -> Table:
    head, names = stream.head, list(map(str, as_list(reading.date)))
    if layer > _MOST_LAYERS:
        raise DataError("The file is compressed again and again. Unpack it first.")
    for mark, decompress in _DECOMPRESS.items():
        if head.startswith(mark) or (mark[:3] == head[:3] == b"BZh" and head[4:7] == mark[4:]):
            inner = stack.enter_context(decompress(stream))
            return _open(Stream.of(inner), None, reading, stack, layer + 1)
    if head[257:262] == b"ustar":
        return _open(Stream(_tar_member(stream)), None, reading, stack, layer + 1)
    if head.startswith((b"PAR1", b"PK\3\4", b"PK\5\6", b"\xd0\xcf\x11\xe0")):
        file = seekable or io.BytesIO(stream.whole())
        if head.startswith(b"PAR1"):
            return _parquet(file, stack)
        if head.startswith(b"PK") and (member := _zip_member(file, stack)) is not None:
            bar = stack.enter_context(progress("Unpacking", member[1], "B"))
            inner = Stream.of(member[0], bar.update)
            return _open(inner, None, reading, stack, layer + 1)
        return from_workbook(file, as_list(reading.sheet), names)
    if encoding := encodings.declared(head, reading.encoding):
        stream = stream.as_utf8(encoding)
    if not stream.head.strip():
        raise DataError("The file is empty. Check the step that wrote it.")
    if re.match(rb'\s*(\{\s*["}]|\[\s*[\[{\]])', stream.head):
        return from_json(stream.whole())
    if re.match(rb"\s*<(!doctype|html|\?xml)", stream.head[:200].lower()):
        raise DataError("The file is a web page or XML, not a table. Download the raw file.")
    return from_text(stream, names)


def _tar_member(stream: Stream) -> Iterator[bytes]:
    """The archive's one table. A tar is read in order, so a second is met only after the first."""
    found: list[str] = []
    with tarfile.open(fileobj=stream, mode="r|", bufsize=CHUNK) as archive:
        for member in archive:
            if member.isfile() and not _NO_TABLE.search(member.name):
                found.append(member.name)
                if len(found) > 1 or (file := archive.extractfile(member)) is None:
                    break
                while chunk := file.read(CHUNK):
                    yield chunk
    if len(found) != 1:
        raise _not_one_table("tar", found)
    for _ in stream.chunks:
        pass  # A compressed stream's checksum is at its end.


def _not_one_table(kind: str, found: list[str]) -> DataError:
    inside = listing(found) or "none"
    return DataError(f"The {kind} must hold one table, but has {inside}. Unpack the one to read.")


def _zip_member(file: Any, stack: ExitStack) -> tuple[Any, int] | None:
    """The archive's one file and its size, or None if the archive is a workbook."""
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            check_fits_in_memory(sum(member.file_size for member in archive.infolist()))
            return None
        files = [member for member in archive.infolist() if not member.is_dir()]
        found = [member for member in files if not _NO_TABLE.search(member.filename)]
        if len(found) != 1:
            raise _not_one_table("zip", [member.filename for member in found])
        return stack.enter_context(archive.open(found[0])), found[0].file_size
    except DataError:
        raise
    except (RuntimeError, ValueError, IndexError) as error:
        raise zipfile.BadZipFile(error) from None


def _parquet(file: Any, stack: ExitStack) -> Table:
    import pyarrow.parquet

    parquet = pyarrow.parquet.ParquetFile(file)
    check_rows(size := parquet.metadata.num_rows)
    header = parquet.schema_arrow.names
    bar = stack.enter_context(progress("Decoding", size, "rows"))

    def series(column: Any) -> pd.Series:
        try:
            column.validate(full=True)
            return column.to_pandas()
        except (ValueError, OverflowError) as error:
            raise OSError(error) from None

    def read(wanted: list[int]) -> list[Column]:
        parts: dict[str, list[Any]] = {header[i]: [] for i in wanted}
        for batch in parquet.iter_batches(1 << 18, columns=list(parts)):
            for name, part in parts.items():
                part.append(encode(series(batch[name])))
            bar.update(len(batch))
        columns = [join(name, part) for name, part in parts.items()]
        if len(columns[0].codes) != size:
            raise OSError("it has fewer rows than it declares")
        return columns

    first = next(parquet.iter_batches(tables.SAMPLE_ROWS), None)
    rows = [] if first is None else zip(*map(series, first.columns), strict=True)
    return Table(list(header), as_sample(rows), read, 1, small=size <= tables.SMALL_ROWS)
