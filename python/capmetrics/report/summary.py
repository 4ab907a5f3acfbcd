"""What a result has to say, apart from how it is shown."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

STATISTICS = {
    "r2": "R2",
    "first_stage_f": "First-stage F",
    "effective_clusters": "Effective clusters",
    "second_stage_rows": "Rows in the second stage",
    "moments": "Moments",
    "j": "J",
    "j_df": "J degrees of freedom",
}
WIDTH = 80
HEADINGS = ("", "estimate", "std. error", "p-value", "95% lower", "95% upper", "")


def figure(value: float, digits: int = 3) -> str:
    """So many significant digits, and every digit of a whole part."""
    if math.isnan(value):
        return "undefined"
    if isinstance(value, int) or math.isinf(value) or value == 0:
        return f"{value:g}" if isinstance(value, float) else str(value)
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}"
    return f"{value:.{max(digits - 1 - _magnitude(value, digits), 0)}f}"


def _magnitude(value: float, digits: int) -> int:
    return int(f"{value:.{digits - 1}e}".partition("e")[2])


def supported(values: Sequence[float], error: float) -> list[str]:
    """Each value down to the place of the error's second digit."""
    if not 0 < error < math.inf:
        return [figure(each, 6) for each in values]
    place = _magnitude(error, 2) - 1

    def shown(value: float) -> str:
        if not math.isfinite(value):
            return figure(value)
        if -7 <= place <= 5 and abs(value) < 1e9:
            return f"{value:z.{max(-place, 0)}f}"
        return f"{value:.{min(max(_magnitude(value, 2) - place, 0), 15)}e}"

    return [shown(each) for each in values]


def plain(value: float) -> float | None:
    return value if math.isfinite(value) else None


def align(rows: list[list[str]], left: tuple[int, ...] = (0,)) -> list[str]:
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(widths[i]) if i in left else cell.rjust(widths[i])
            for i, cell in enumerate(row)
        ).rstrip()
        for row in rows
    ]


def wrapped(text: str, bullet: str = "") -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=bullet,
        subsequent_indent=" " * len(bullet),
        break_on_hyphens=False,
        break_long_words=False,
    )


class Failure(NamedTuple):
    """Why the estimates must not be used. It is said before anything else."""

    heading: str
    text: str


@dataclass(frozen=True)
class Summary:
    title: str
    failure: Failure | None
    doubts: list[str]  # a few words for each reason not to believe the table
    table: pd.DataFrame
    nobs: int
    errors: str
    statistics: dict[str, float]
    findings: list[str]
    warnings: list[str]
    sample: dict[str, int]
    call: str

    def facts(self) -> dict[str, str]:
        named = {STATISTICS[name]: figure(value) for name, value in self.statistics.items()}
        return {"Observations": str(self.nobs), "Errors": self.errors, **named}

    def cells(self) -> list[list[str]]:
        rows = []
        for name, row in self.table.iterrows():
            error = row["std_error"]
            estimate, *rest = supported(
                row[["estimate", "std_error", "lower", "upper"]].tolist(), error
            )
            rest.insert(1, "<0.001" if row["pvalue"] < 0.001 else f"{row['pvalue']:.3f}")
            if error == 0 or math.isnan(error):
                estimate, rest = (
                    f"{row['estimate']:.6g}".replace("nan", "undefined"),
                    ["fixed" if error == 0 else "undefined", "", "", ""],
                )
            rows.append([str(name), estimate, *rest, row["meaning"]])
        return rows

    def caution(self) -> str:
        return f"{'; '.join(self.doubts)}." if self.doubts and not self.failure else ""

    def _table(self) -> list[str]:
        """The meanings go below the table if they do not fit beside it."""
        rows = [list(HEADINGS), *self.cells()]
        beside = align(rows, left=(0, 6))
        if max(map(len, beside)) <= WIDTH:
            return beside
        meanings = {row[0].partition("[")[0]: row[-1] for row in rows[1:] if row[-1]}
        return [
            *align([row[:-1] for row in rows]),
            *[""] * bool(meanings),
            *(f"{name}: {text}" for name, text in meanings.items()),
        ]

    def text(self) -> str:
        lines = []
        if self.failure:
            lines.append(wrapped(f"{self.failure.heading.upper()}: {self.failure.text}"))
        lines.append(self.title)
        if self.caution():
            lines.append(wrapped(f"CAUTION: {self.caution()}"))
        lines += [*(f"{name}: {value}" for name, value in self.facts().items()), "", *self._table()]
        for heading, sentences in (("Notes", self.findings), ("Warnings", self.warnings)):
            if sentences:
                lines += ["", heading, *(wrapped(text, "- ") for text in sentences)]
        digits = len(str(max(self.sample.values())))
        lines += ["", f"Rows ({sum(self.sample.values())})"]
        lines += [wrapped(reason, f"  {count:{digits}}  ") for reason, count in self.sample.items()]
        return "\n".join(lines)

    def plain(self, cov: pd.DataFrame) -> dict[str, Any]:
        def numbers(column: pd.Series) -> dict[Any, float | None]:
            return {name: plain(float(value)) for name, value in column.items()}

        table = self.table
        return {
            "model": self.title,
            "call": self.call,
            "params": numbers(table["estimate"]),
            "std_errors": numbers(table["std_error"]),
            "pvalues": numbers(table["pvalue"]),
            "conf_int": {
                name: [plain(row["lower"]), plain(row["upper"])] for name, row in table.iterrows()
            },
            "cov": {name: numbers(cov[name]) for name in cov},
            "nobs": self.nobs,
            "errors": self.errors,
            "statistics": {name: plain(value) for name, value in self.statistics.items()},
            "failure": ": ".join(self.failure) if self.failure else None,
            "doubts": self.doubts,
            "notes": self.findings,
            "warnings": self.warnings,
            "sample": self.sample,
        }
