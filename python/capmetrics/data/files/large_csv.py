"""A short cut through pandas' parser, for delimited files that are large and clean."""

import io
import re
from mmap import ACCESS_READ, mmap
from pathlib import Path

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics.data.files.columns import identifiers
from capmetrics.data.files.delimited import HEAD, read_carefully
from capmetrics.data.files.encoding import decode, marked_encoding
from capmetrics.data.files.grid import Table
from capmetrics.data.files.limits import bytes_of
from capmetrics.data.files.options import Options, folded

FAST_BYTES = 2**20  # a larger file is offered to pandas' parser first
_FAST_MISSING = ["", ".", "..", "NA", "N/A", "n/a", "NaN", "nan"]


def _read_quickly(data: bytes | mmap, options: Options, path: Path | None = None) -> Table | None:
    """pandas' parser, for a large file that is clean throughout. None at the first sign that it is not.

    The careful reader judges a sample of lines, and the whole must then agree with that sample.
    """
    if (
        options.encoding
        or options.header_row
        or options.decimal == ","
        or b"\0" in data[:HEAD]
        or marked_encoding(data[:HEAD]) not in (None, "utf-8-sig")
    ):
        return None
    first = data.find(b"\n") + 1
    spots = [
        data.find(b"\n", spot) + 1
        for spot in np.linspace(first - 1, len(data) - 1, 60, dtype=np.int64)
    ]
    sampled = data[:first] + b"".join(
        data[spot : data.find(b"\n", spot) + 1] for spot in spots if spot
    )
    try:
        sample, delimiter = read_carefully(sampled.decode("utf-8-sig"), options)
        if sample.notes or delimiter == ";":
            return None
        names = list(sample.frame.columns)
        text = [
            name
            for name in names
            if sample.frame[name].dtype.kind not in "if" or folded(name) == folded(options.unit)
        ]
        # Reading identifiers as text is slow, and needless if none has a zero to lose.
        plain_units = (
            names[0] in text
            and sample.frame[names[0]].dtype.kind == "i"
            and _core.lines_start_plainly(np.frombuffer(data, np.uint8), delimiter)
        )
        text = text[plain_units:]
        # With every type stated, pandas raises where it would otherwise only warn.
        frame = pd.read_csv(
            path or io.BytesIO(data),
            compression=None,
            sep=delimiter,
            header=0,
            names=names,
            index_col=False,
            dtype={name: object if name in text else np.float64 for name in names},
            keep_default_na=False,
            na_values={name: _FAST_MISSING for name in names if name not in text},
        )
    except ValueError:
        return None
    separators = (len(frame) + 1) * (len(names) - 1)
    for name in names:
        if name not in text:
            if sample.frame[name].dtype.kind == "i":
                numbers = frame[name].to_numpy()
                if (abs(numbers) >= 10**15).any():
                    return None
                if (numbers == np.trunc(numbers)).all():
                    frame[name] = numbers.astype(np.int64)
                elif plain_units and name == names[0]:
                    return None
            continue
        codes, distinct = pd.factorize(frame[name].to_numpy())
        labels = distinct.tolist()
        joined = "\n".join(labels)
        if (
            (codes < 0).any()
            or re.search(r'^[ \t]|[ \t]$|^="', joined, re.MULTILINE)
            or (folded(name) in options.keys and "" in labels)
        ):
            return None
        if delimiter in joined:
            separators += int(np.array([label.count(delimiter) for label in labels])[codes].sum())
        if folded(name) in options.keys:
            frame[name] = identifiers(labels)[codes]
        elif sample.frame[name].dtype.kind == "b":
            if not {label.lower() for label in labels} <= {"true", "false"}:
                return None
            frame[name] = np.array([label.lower() == "true" for label in labels])[codes]
        else:
            frame[name] = np.array([label or None for label in labels], object)[codes]
    # pandas pads a short row in silence. Only a count of the delimiters tells it from a blank cell.
    may_be_padded = frame[names[-1]].isna().any()
    if may_be_padded and (np.frombuffer(data, np.uint8) == ord(delimiter)).sum() != separators:
        return None
    return Table(frame)


def read_delimited(content: bytes | Path, options: Options) -> Table:
    table = None
    if isinstance(content, bytes):
        table = _read_quickly(content, options) if len(content) > FAST_BYTES else None
    elif content.stat().st_size > FAST_BYTES:  # given its path, pandas can use several threads
        with content.open("rb") as file, mmap(file.fileno(), 0, access=ACCESS_READ) as data:
            table = _read_quickly(data, options, content)
    return table or read_carefully(decode(bytes_of(content), options.encoding), options)[0]
