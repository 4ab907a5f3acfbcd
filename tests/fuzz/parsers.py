"""An Atheris target for the expression, time or layout parser. docs/contributing.md has its command."""

import contextlib
import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import pandas as pd

with atheris.instrument_imports(include=["capmetrics"]):
    import capmetrics as cm
    import capmetrics.data.reading  # names load lazily, which would be after instrumenting ends
    from capmetrics.data.files import delimited

FRAME = pd.DataFrame(
    {"id": [1, 1, 1, 2], "t": [1, 2, 4, 1], "x": [1.0, 0, -3, None], "a b": 2, "s": "NA"}
)
PANEL = cm.Panel(FRAME, unit="id", time="t")
WORDS = [
    *"x t s id `a b` 'NA' '2' 1 2.5 1e308 0 ( ) [ ] , + - * / ** < <= == != and or not in".split(),
    *"log( exp( sqrt( abs( lag( lead( diff(".split(),
]
TIMES = [*"2001 0000 9999 19 1 4 07 12 13 31 q m fy - / . : t jan sept 00:00 .0".split(), " "]

CELLS = [
    each.encode()
    for each in [
        *',,,,,,;;\t|\n\n\n\n\n\r"" ',
        *r"id t x id,t,x 1 2 007 2001 2002 1.5 1,234 NA . a é true 2001Q1 2009/10 sep= Source: * =".split(),
        *[
            "12345678901234567",
            "id\\time",
            "1 p",
            "1,2001,3\n",
            "a,2002,.a\n",
            "\ufeff",
            "2001-01-31",
        ],
    ]
]
FOLDER = tempfile.TemporaryDirectory()
FILE = Path(FOLDER.name, "t.csv")


def text(source, words):
    """Mostly pieces of the grammar, since raw bytes seldom get past the first check."""
    pieces = []
    for _ in range(source.ConsumeIntInRange(0, 40 if words is WORDS else 6)):
        pick = source.ConsumeIntInRange(0, len(words))
        pieces.append(words[pick] if pick < len(words) else source.ConsumeUnicode(4))
    return (" " if words is WORDS else "").join(pieces)


def expression(data):
    with contextlib.suppress(cm.DataError):
        assert len(PANEL.eval(text(atheris.FuzzedDataProvider(data), WORDS))) == len(FRAME)


def time(data):
    source = atheris.FuzzedDataProvider(data)
    frame = pd.DataFrame({"t": pd.Series([text(source, TIMES), text(source, TIMES)], dtype=object)})
    with contextlib.suppress(cm.DataError):
        panel = cm.Panel(frame, time="t", freq=source.PickValueInList([None, "Y", "Q", "M"]))
        repr(panel)
        panel.eval(f"t + (t > {text(source, TIMES)!r})")


def layout(data):
    """read_panel would hide any other exception behind a DataError, so this function inspects the error's
    cause.
    """
    source = atheris.FuzzedDataProvider(data)
    keys = {
        "unit": source.PickValueInList([None, "id"]),
        "time": source.PickValueInList([None, "t"]),
    }
    keys["variable"] = source.PickValueInList(["value", "x"])
    delimited.PIECE = source.PickValueInList([8, 2**21])
    picks = source.ConsumeBytes(200)
    FILE.write_bytes(
        b"".join(
            CELLS[pick % len(CELLS)] if pick < 240 else bytes([17 * pick % 256]) for pick in picks
        )
    )
    try:
        assert len(cm.read_panel(FILE, **keys).frame)
    except cm.DataError as error:
        if error.__cause__ is not None:
            raise error.__cause__ from None


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    target = {"expression": expression, "time": time, "layout": layout}[sys.argv.pop(1)]
    atheris.Setup(sys.argv, target)
    atheris.Fuzz()
