"""What a result has to say, apart from how it is shown."""

import math
import textwrap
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
HEADINGS = ("", "estimate", "std. error", "p-value", "95% lower", "95% upper", "")


def figure(value: float) -> str:
    """Six decimals where that shows enough digits, and scientific notation elsewhere."""
    if math.isnan(value):
        return "undefined"
    if isinstance(value, int):
        return str(value)
    return f"{value:.6f}" if value == 0 or 1e-4 <= abs(value) < 1e7 else f"{value:.4e}"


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


class Failure(NamedTuple):
    """Why the estimates must not be used. It is said before anything else."""

    heading: str
    text: str


@dataclass(frozen=True)
class Summary:
    title: str
    failure: Failure | None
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
            rest = [
                figure(row["std_error"]),
                f"{row['pvalue']:.4f}",
                figure(row["lower"]),
                figure(row["upper"]),
            ]
            if row["std_error"] == 0 or math.isnan(row["std_error"]):
                rest = ["fixed" if row["std_error"] == 0 else "undefined", "", "", ""]
            rows.append([str(name), figure(row["estimate"]), *rest, row["meaning"]])
        return rows

    def text(self) -> str:
        lines = []
        if self.failure:
            lines.append(textwrap.fill(f"{self.failure.heading.upper()}: {self.failure.text}", 100))
        lines += [self.title, *(f"{name}: {value}" for name, value in self.facts().items()), ""]
        lines += align([list(HEADINGS), *self.cells()], left=(0, 6))
        for heading, sentences in (("Notes", self.findings), ("Warnings", self.warnings)):
            if sentences:
                lines += ["", heading]
                lines += [
                    textwrap.fill(text, 100, initial_indent="- ", subsequent_indent="  ")
                    for text in sentences
                ]
        lines += ["", f"Rows ({sum(self.sample.values())})"]
        lines += align(
            [["", str(count), reason] for reason, count in self.sample.items()], left=(2,)
        )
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
            "notes": self.findings,
            "warnings": self.warnings,
            "sample": self.sample,
        }
