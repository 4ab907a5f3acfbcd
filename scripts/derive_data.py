"""Makes the derived data files that the manual's examples read, from the publishers' own files.

    python scripts/derive_data.py [FOLDER]

    File                      Needs
    us_industries.csv         industry-production-account-experimental.xlsx, in FOLDER
    us_manufacturing.csv.gz   sic5811.dta, in FOLDER
    us_assets.csv             pip install cost-of-capital-calculator

FOLDER is by default the current folder, and the files are written to it. The script writes every file
whose source it finds, and says which sources it lacks. docs/references.md says where to find them.
"""

import argparse
import importlib.util
import json
import sys
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import capmetrics as cm

_BASE_YEAR = 2009
_KINDS = {
    "capital": ["it", "software", "rd", "art", "other"],
    "labor": ["college", "noncollege"],
}
# The calculator's names for the methods of tax depreciation, as our method and its factor.
_TAX_METHODS = {
    "DB 200%": ("declining_balance", 2.0),
    "DB 150%": ("declining_balance", 1.5),
    "SL": ("straight_line", None),
    "Expensing": ("expensing", None),
}


def _source(folder: Path, name: str) -> Path:
    if not (folder / name).exists():
        raise FileNotFoundError(f"{folder.resolve()} lacks {name}")
    return folder / name


def us_industries(folder: Path) -> cm.Panel:
    """The 61 private industries of the BEA-BLS account, in millions of 2009 dollars.

    Capital and labour are Tornqvist indexes of their kinds. Each price is value over quantity.
    """
    workbook = _source(folder, "industry-production-account-experimental.xlsx")
    panel = cm.sources.read_bea_bls(workbook).subset("industry <= 61")
    components = {
        "output": (["gross_output_quantity"], ["gross_output"]),
        **{
            name: ([f"{name}_{k}_quantity" for k in kinds], [f"{name}_{k}_cost" for k in kinds])
            for name, kinds in _KINDS.items()
        },
    }
    for name, (quantities, values) in components.items():
        index = cm.tornqvist(panel, quantities=quantities, values=values, base=_BASE_YEAR)
        panel[name] = index["quantity"]
        panel[f"{name}_price"] = index["price"]
    return panel[["name", *components, *(f"{name}_price" for name in components)]]


def us_manufacturing(folder: Path) -> cm.Panel:
    """The 452 NBER-CES industries that have data in every year, in constant prices.

    `labor` is the payroll over the hourly wage of production workers, and so counts hours.
    """
    everything = cm.sources.read_nber_ces(_source(folder, "sic5811.dta"))
    years = everything["year"].nunique()
    panel = everything.subset(f"count(shipments, by=industry) == {years}")
    columns = {
        "sector": (panel["industry"] // 100).astype(int),
        "output": "shipments / shipments_price",
        "output_price": "shipments_price",
        "wage": "production_wages / production_hours",
        "labor": "payroll / wage",
        "materials": "materials_cost / materials_price",
        "energy": "energy_cost / energy_price",
        "investment": "investment / investment_price",
    }
    for name, definition in columns.items():
        panel[name] = definition
    return panel[[*columns, "materials_price", "capital", "structures"]]


def us_assets(_folder: Path) -> cm.Panel:
    """The 92 kinds of US corporate asset in the Cost-of-Capital-Calculator, with their tax rules.

    Stocks are in millions of dollars. Land, inventories and artistic originals are left out.
    """
    package = importlib.util.find_spec("ccc")
    if package is None or package.origin is None:
        raise FileNotFoundError("the package cost-of-capital-calculator is not installed")
    source = Path(package.origin).parent
    holdings = pd.read_csv(source / "ccc_asset_data.csv").query("tax_treat == 'corporate'")
    rules = json.loads((source / "tax_depreciation_rules.json").read_text(encoding="utf-8"))
    rows = []
    for code, held in holdings.groupby("bea_asset_code"):
        if code in ("LAND", "INV") or str(code).startswith("AE"):
            continue
        rule = rules[code]["value"][0]["value"]
        method, factor = _TAX_METHODS[rule["method"]]
        rows.append(
            {
                "code": code,
                "asset": held["asset_name"].iloc[0],
                "kind": held["major_asset_group"].iloc[0],
                "stock": round(held["assets"].sum() / 1e6),
                "depreciation": round(held["delta"].iloc[0], 5),
                "method": method,
                "factor": factor,
                "life": None if method == "expensing" else rule["life"],
            }
        )
    return cm.Panel(pd.DataFrame(rows))


# Each derived file, and the function that derives it from a folder of the publishers' files.
DERIVED: dict[str, Callable[[Path], cm.Panel]] = {
    "us_industries.csv": us_industries,
    "us_manufacturing.csv.gz": us_manufacturing,
    "us_assets.csv": us_assets,
}


def write_derived(name: str, publishers_folder: Path, target_folder: Path) -> None:
    cm.write_table(DERIVED[name](publishers_folder), target_folder / name)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=Path())
    folder = parser.parse_args().folder
    skipped = []
    for name in DERIVED:
        try:
            write_derived(name, folder, folder)
            print(f"Wrote {folder / name}")
        except FileNotFoundError as absent:
            skipped.append(f"Did not write {name}, because {absent}.")
    if skipped:
        sys.exit("\n".join(skipped))


if __name__ == "__main__":
    main()
