"""From a text file's bytes to its characters."""

import codecs

from capmetrics._arguments import refuse
from capmetrics._messages import warn
from capmetrics.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def marked_encoding(data: bytes) -> str | None:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    head = data[:4096]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.7 * len(high_bytes):
            return name
    return None


def decode(data: bytes, encoding: str | None) -> str:
    chosen = encoding or marked_encoding(data)
    try:
        text = data.decode(chosen or "utf-8")
    except LookupError:
        refuse("encoding", "be one that Python knows, such as 'cp1252'", encoding)
    except UnicodeDecodeError as error:
        if chosen is not None:
            raise DataError(
                f"the file is not valid {chosen} at byte {error.start}: it is truncated, or needs "
                "another encoding"
            ) from None
        text = data.decode("cp1252", "replace")
        if "\0" not in text:
            warn(
                "the file is not UTF-8, so it is read as Windows-1252. Numbers are not affected; "
                "if names look wrong, pass encoding"
            )
    if "\0" in text:
        raise DataError(
            "the file is not text, nor any format that can be read: it holds binary data"
        )
    return text.lstrip("\ufeff").removesuffix("\x1a")
