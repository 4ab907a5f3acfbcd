"""Makes the two derived data files that the manual's examples read, from the publishers' own files.

    python scripts/derive_data.py [FOLDER]

FOLDER, by default the current folder, must hold `industry-production-account-experimental.xlsx` and
`sic5811.dta`. The script writes `us_industries.csv` and `us_manufacturing.csv.gz` beside them.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import capmetrics as cm

_BASE_YEAR = 2009
_KINDS = {
    "capital": ["it", "software", "rd", "art", "other"],
    "labor": ["college", "noncollege"],
}


def us_industries(workbook: Path) -> cm.Panel:
    """The 61 private industries of the BEA-BLS account, in millions of 2009 dollars.

    Capital and labour are Tornqvist indexes of their kinds. Each price is value over quantity.
    """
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


def us_manufacturing(database: Path) -> cm.Panel:
    """The 452 NBER-CES industries that have data in every year, in constant prices.

    `labor` is the payroll over the hourly wage of production workers, and so counts hours.
    """
    everything = cm.sources.read_nber_ces(database)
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


# Each derived file, the publisher's file that it comes from, and the function that derives it.
DERIVED: dict[str, tuple[str, Callable[[Path], cm.Panel]]] = {
    "us_industries.csv": ("industry-production-account-experimental.xlsx", us_industries),
    "us_manufacturing.csv.gz": ("sic5811.dta", us_manufacturing),
}


def write_derived(name: str, publishers_folder: Path, target_folder: Path) -> None:
    source, derive = DERIVED[name]
    cm.write_table(derive(publishers_folder / source), target_folder / name)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", nargs="?", type=Path, default=Path())
    folder = parser.parse_args().folder
    absent = [source for source, _ in DERIVED.values() if not (folder / source).exists()]
    if absent:
        parser.error(f"{folder.resolve()} lacks {' and '.join(absent)}: see docs/references.md")
    for name in DERIVED:
        write_derived(name, folder, folder)
        print(f"Wrote {folder / name}")


if __name__ == "__main__":
    main()
