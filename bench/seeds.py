"""How far each kind of seed is from published stocks: the table in docs/measures/stocks.md.

CAPMETRICS_DATA must name the folder of reference data.
"""

import os
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import capmetrics as cm

CUTS = (1975, 1988, 2000)
SEEDS = ("own", "common", 0.0, 0.03)


class Source(NamedTuple):
    panel: cm.Panel
    investment: str
    deflator: str
    stock: str  # real, at the end of the year
    depreciation: float
    invested: str


def sources(folder: Path) -> dict[str, Source]:
    nber = cm.sources.read_nber_ces(folder / "sic5811.dta")
    pwt = cm.sources.read_pwt(folder / "pwt91_capital_detail.dta")
    found = {
        "NBER-CES": Source(nber, "investment", "investment_price", "lead(capital)", 0.06, "end")
    }
    for asset, rate in (("structures", 0.02), ("transport", 0.189)):
        stock = f"stock_{asset} / stock_price_{asset}"
        found[f"PWT {asset}"] = Source(
            pwt, f"investment_{asset}", f"investment_price_{asset}", stock, rate, "mid"
        )
    return found


def row(source: Source, cut: int) -> list[str]:
    frame = source.panel.frame.assign(published=source.panel.eval(source.stock)).query(
        f"year >= {cut}"
    )
    panel = cm.Panel(frame, unit=source.panel.unit, time="year")
    first = (frame["year"] == cut) & (frame["published"] > 0)
    cells = [str(first.sum())]
    for growth in SEEDS:
        stock = cm.perpetual_inventory(
            panel,
            source.investment,
            deflator=source.deflator,
            depreciation=source.depreciation,
            invested=source.invested,
            seed_growth=growth,
        )
        factors = np.exp(abs(np.log(stock / frame["published"])[first]))
        cells.append(f"{factors.median():.2f} ({factors.quantile(0.9):.1f})")
    return cells


def main() -> None:
    warnings.simplefilter("ignore", cm.CapmetricsWarning)
    print(
        "| Data | From | Units | "
        + " | ".join(f"`{each!r}`".replace("'", '"') for each in SEEDS)
        + " |"
    )
    print("|---" + "|--:" * (2 + len(SEEDS)) + "|")
    for name, source in sources(Path(os.environ["CAPMETRICS_DATA"], "official")).items():
        for cut in CUTS:
            print("| " + " | ".join([name, str(cut), *row(source, cut)]) + " |")


if __name__ == "__main__":
    main()
