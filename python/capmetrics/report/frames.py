"""A DataFrame that prints its numbers before its words."""

import pandas as pd

from capmetrics.report.summary import WIDTH, figure, wrapped

_MOST_ROWS = 60


class EstimateFrame(pd.DataFrame):  # type: ignore[misc]
    """In a terminal, pandas would hide columns of numbers to make room for a long text."""

    @property
    def _constructor(self) -> type["EstimateFrame"]:
        return EstimateFrame

    def __repr__(self) -> str:
        shown, notes = pd.DataFrame(self), dict[str, int]()
        if list(shown.columns).count("warnings") == 1:
            marks = [
                f"[{notes.setdefault(text, len(notes) + 1)}]"
                if isinstance(text, str) and text
                else ""
                for text in shown["warnings"]
            ]
            shown = shown.assign(warnings=marks)
        table = shown.to_string(
            line_width=WIDTH, max_rows=_MOST_ROWS, float_format=lambda value: figure(value, 4)
        )
        lines = [line.rstrip() for line in table.splitlines()]
        return "\n".join([*lines, *(wrapped(text, f"[{mark}] ") for text, mark in notes.items())])
