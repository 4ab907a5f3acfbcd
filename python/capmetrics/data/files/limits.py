"""How large a file may be. The limits lie well above real use, and are checked before a file is parsed."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from capmetrics.errors import DataError

MAX_BYTES = 8 * 2**30
MAX_COLUMNS = 100_000
MAX_SHEET_CELLS = 50_000_000
MAX_EXPANSION = 200  # real tables compress by a factor of 5 to 50
ALWAYS_ALLOWED = 64 * 2**20  # any archive may expand to this many bytes


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise DataError(f"the file holds {size} bytes, above the limit of {MAX_BYTES >> 30} GiB")
    if size == 0:
        raise DataError("the file is empty")


def check_columns(count: int) -> None:
    if count > MAX_COLUMNS:
        raise DataError(f"the file has {count} columns, above the limit of {MAX_COLUMNS}")


def check_expansion(expanded: int, packed: int) -> None:
    if expanded > min(MAX_BYTES, max(ALWAYS_ALLOWED, MAX_EXPANSION * packed)):
        raise DataError(
            f"the archive of {packed} bytes expands to {expanded} or more, above the limit of "
            f"{MAX_EXPANSION} times its size or {MAX_BYTES >> 30} GiB. If you trust the archive, "
            "unpack it first"
        )


def read_head(path: Path) -> bytes:
    """Check a file's size, and read enough of its start to detect its format."""
    if not path.is_file():
        raise DataError("it is a folder, not a file" if path.is_dir() else "there is no such file")
    check_size(path.stat().st_size)
    with path.open("rb") as file:
        return file.read(64)


def bytes_of(content: bytes | Path) -> bytes:
    return content if isinstance(content, bytes) else content.read_bytes()


def opened(content: bytes | Path) -> io.BufferedIOBase:
    return io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")


def gunzip(packed: bytes) -> bytes:
    # Count the unpacked bytes before keeping any, so that a refused file uses no memory.
    try:
        with gzip.open(io.BytesIO(packed)) as stream:
            size = 0
            while chunk := stream.read(2**22):
                size += len(chunk)
                check_expansion(size, len(packed))
        return gzip.decompress(packed)
    except (EOFError, OSError, zlib.error) as error:
        raise DataError(f"the gzip file is truncated or damaged ({error})") from None


def open_zip(packed: bytes) -> zipfile.ZipFile:
    """Open a zip archive after checking its members' declared sizes, which zipfile never exceeds."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(packed))
    except zipfile.BadZipFile as error:
        raise DataError(f"the zip archive or workbook is truncated or damaged ({error})") from None
    check_expansion(sum(member.file_size for member in archive.infolist()), len(packed))
    return archive


@contextmanager
def parsing() -> Iterator[None]:
    """Turn any exception from another library's parser into a DataError about a damaged file."""
    try:
        yield
    except (DataError, ImportError, MemoryError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in a Rust library is not a subclass of Exception
        raise DataError(
            f"the file is truncated or damaged ({type(error).__name__}: {error})"
        ) from error
