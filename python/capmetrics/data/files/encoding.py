"""Decoding a text file into pieces of UTF-8, each of which ends at the end of a line."""

import codecs
import io
import re
from collections.abc import Iterator
from functools import cache
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from capmetrics import _core
from capmetrics._arguments import refuse
from capmetrics.data.files.limits import opened
from capmetrics.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# If several files were concatenated, each one's byte-order mark may remain at the start of a line.
_LEADING_MARK = re.compile(rb"\xef\xbb\xbf(?<![^\r\n]...)(?:\xef\xbb\xbf)*")
_CODE_PAGES = ("cp125", "iso8859")  # encodings that extend ASCII with one character for each byte


class NotUtf8(Exception):
    """Raised if a file that was assumed to be UTF-8 turns out to have another encoding."""


def known(encoding: str) -> str:
    try:
        "".encode(encoding)
    except (LookupError, TypeError, ValueError):
        refuse("encoding", "be one that Python knows, such as 'cp1252'", encoding)
    return codecs.lookup(encoding).name.removesuffix("-sig")


def _marked(head: bytes) -> str | None:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    return None


def _through_a_line(file: io.BufferedIOBase, size: int) -> bytes:
    """Read a piece that ends with a whole line. Looking ahead for the line's end avoids copying the piece."""
    start = file.tell()
    file.seek(start + size)
    size += len(file.readline(size))
    file.seek(start)
    return file.read(size)


@cache
def _upper_half(name: str, errors: str) -> list[str]:
    """The characters for bytes 128 to 255. A byte that cannot be decoded gets the null character."""
    handler = "ignore" if errors == "strict" else errors
    return [bytes([byte]).decode(name, handler) or "\0" for byte in range(128, 256)]


def _is_utf8(piece: bytes) -> bool:
    ends = pa.py_buffer(np.array([0, len(piece)], np.int64))
    try:
        pa.LargeStringArray.from_buffers(1, ends, pa.py_buffer(piece)).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


class Text:
    """A file's text, in pieces that threads can turn into UTF-8 in parallel.

    Python's decoders block every other thread. In UTF-8 and in the single-byte code pages, line
    ends can be found without decoding. So those files are cut into pieces undecoded, and `as_utf8`
    converts each piece on the thread that parses it.
    """

    def __init__(self, content: bytes | Path, encoding: str | None, errors: str = "strict") -> None:
        self._content, self._errors = content, errors
        with opened(self._content) as file:
            stated = _marked(file.read(4096)) if encoding is None else known(encoding)
            self.size = file.seek(0, io.SEEK_END)
        self._encoding, self._is_stated = stated or "utf-8", stated is not None

    def _stored(self, size: int) -> Iterator[bytes]:
        with opened(self._content) as file:
            while piece := _through_a_line(file, size):
                yield piece

    def _decoded(self, size: int) -> Iterator[bytes]:
        decoder, end = codecs.getincrementaldecoder(self._encoding)(self._errors), 0
        try:
            for piece in chain(self._stored(size), [b""]):
                end += len(piece)
                yield decoder.decode(piece, final=not piece).encode()
        except UnicodeError as error:
            if not self._is_stated:
                raise NotUtf8 from None
            byte = end - len(piece) + getattr(error, "start", 0)
            raise DataError(
                f"the file is not valid {self._encoding} at byte {byte}: it is truncated, or "
                "needs another encoding"
            ) from None

    def as_utf8(self, piece: bytes) -> bytes:
        if self._encoding.startswith(_CODE_PAGES):
            piece = _core.to_utf8(piece, _upper_half(self._encoding, self._errors))
        if b"\0" not in piece and (self._encoding != "utf-8" or _is_utf8(piece)):
            return _LEADING_MARK.sub(b"", piece) if b"\xef" in piece else piece
        # This call raises an exception that gives the byte's position, if the encoding is wrong.
        for decoded in self._decoded(2**20):
            if b"\0" in decoded:
                break
        raise DataError(
            "the file holds binary data, and is neither text nor a format that can be read"
        )

    def pieces(self, size: int, start: int = 0) -> Iterator[bytes]:
        """Yield about `size` bytes at a time, from `start` on.

        Pass a piece that is not ASCII to `as_utf8`.
        """
        as_stored = self._encoding == "utf-8" or self._encoding.startswith(_CODE_PAGES)
        rest: list[bytes] = []
        for piece in self._stored(size) if as_stored else self._decoded(size):
            piece, start = piece[start:], max(start - len(piece), 0)
            # A carriage return at the very end may be half of a line's ending.
            end = piece.rfind(b"\n") + 1 or piece.rfind(b"\r", 0, -1) + 1
            if end:
                yield b"".join([*filter(None, rest), piece[:end]])
                rest.clear()
            rest.append(piece[end:])
        if last := b"".join(rest).removesuffix(b"\x1a"):
            yield last + b"\n"
