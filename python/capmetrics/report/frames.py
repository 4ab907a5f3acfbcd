"""Tables of estimates that print their numbers in full, and move their sentences to footnotes."""

from collections.abc import Iterable

import pandas as pd

from capmetrics._doubts import Doubt, Status, status_of, verdict_line
from capmetrics.report.summary import WIDTH, figure, wrapped

_MOST_ROWS = 60


def with_footnotes(
    frame: pd.DataFrame, columns: Iterable[str]
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Replace each text in these columns by a footnote's mark. Returns the frame and the footnotes."""
    marked, notes = pd.DataFrame(frame).copy(), dict[str, int]()
    for name in columns:
        if list(marked.columns).count(name) == 1:
            marked[name] = [
                f"[{notes.setdefault(text, len(notes) + 1)}]"
                if isinstance(text, str) and text
                else ""
                for text in marked[name]
            ]
    return marked, notes


class EstimateFrame(pd.DataFrame):  # type: ignore[misc]
    """A DataFrame that prints all its numbers.

    In a terminal, pandas would hide columns of numbers to make room for a long text.
    """

    _footnoted: tuple[str, ...] = ("warnings", "doubts")  # columns that print as footnotes

    @property
    def _constructor(self) -> type["EstimateFrame"]:
        return type(self)

    def __repr__(self) -> str:
        shown, notes = with_footnotes(self, self._footnoted)
        table = shown.to_string(
            line_width=WIDTH, max_rows=_MOST_ROWS, float_format=lambda value: figure(value, 4)
        )
        lines = [line.rstrip() for line in table.splitlines()]
        return "\n".join([*lines, *(wrapped(text, f"[{mark}] ") for text, mark in notes.items())])


class CheckFrame(EstimateFrame):
    """The table of a fit's checks."""

    _footnoted = ("detail",)


class EstimateSeries(pd.Series):  # type: ignore[misc]
    """A Series of estimates that keeps their 95% intervals and their verdict in `attrs`."""

    @classmethod
    def of(
        cls, values: pd.Series, intervals: dict[str, tuple[float, float]], doubts: tuple[Doubt, ...]
    ) -> "EstimateSeries":
        series = cls(values)
        series.attrs.update(
            intervals=intervals,
            doubts=doubts,
            status=status_of(doubts),
            verdict=verdict_line(doubts),
        )
        return series

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        return self.attrs["doubts"]

    @property
    def status(self) -> Status:
        return status_of(self.doubts)

    def conf_int(self) -> pd.DataFrame:
        return pd.DataFrame.from_dict(self.attrs["intervals"], "index", columns=["lower", "upper"])

    def __repr__(self) -> str:
        lines = [repr(with_intervals(self)), wrapped(verdict_line(self.doubts))]
        return "\n".join(filter(None, lines))


def with_intervals(series: EstimateSeries) -> EstimateFrame:
    table = EstimateFrame(series.conf_int().add_prefix("95% "))
    table.insert(0, "estimate", series.to_numpy())
    return table
