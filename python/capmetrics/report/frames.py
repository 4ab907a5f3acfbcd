"""A DataFrame that prints its numbers before its words."""

import pandas as pd

from capmetrics.report.summary import WIDTH, figure, wrapped

_MOST_ROWS = 60
_LONG_TEXTS = ("warnings", "doubts")  # columns that print as footnotes


class EstimateFrame(pd.DataFrame):  # type: ignore[misc]
    """A DataFrame that prints all its numbers.

    In a terminal, pandas would hide columns of numbers to make room for a long text.
    """

    @property
    def _constructor(self) -> type["EstimateFrame"]:
        return EstimateFrame

    def __repr__(self) -> str:
        shown, notes = pd.DataFrame(self).copy(), dict[str, int]()
        for name in _LONG_TEXTS:
            if list(shown.columns).count(name) == 1:
                shown[name] = [
                    f"[{notes.setdefault(text, len(notes) + 1)}]"
                    if isinstance(text, str) and text
                    else ""
                    for text in shown[name]
                ]
        table = shown.to_string(
            line_width=WIDTH, max_rows=_MOST_ROWS, float_format=lambda value: figure(value, 4)
        )
        lines = [line.rstrip() for line in table.splitlines()]
        return "\n".join([*lines, *(wrapped(text, f"[{mark}] ") for text, mark in notes.items())])
