"""One call of every public function, on which tests/laws/ checks what must hold for all of them.

In an argument, `{name}` stands for a column, so that a law can rename it or pass its values.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from support import quiet

import capmetrics as cm

S = cm.simulate
PANEL = object()  # as an argument, the panel of the call's data


@dataclass(frozen=True)
class Made:
    """An argument that is made when it is needed."""

    make: Callable


@dataclass(frozen=True)
class Call:
    function: Callable
    arguments: dict
    data: Callable | None = None  # gives a frame with the keys `id` and `year`
    # Columns that may all be multiplied by one factor, and what of the result is then multiplied too.
    units: tuple = ()
    scaled: tuple = ()  # names of the result's columns or parameters; "" is a lone Series
    in_units_too: tuple = ()  # those that change with the units in some other way
    rebased: tuple = ()  # prices that each unit may have on its own base
    dated: tuple = ()  # columns of the result that count periods from the panel's first


def keyed(economy, share_absent=0.03):
    """An economy's frame with a few rows absent, and values that every file format holds exactly."""
    frame = economy.panel.frame.rename(columns={economy.panel.unit: "id"})
    frame = frame[np.random.default_rng(0).uniform(size=len(frame)) >= share_absent]
    numbers = frame.select_dtypes(float)
    rounded = numbers.map(lambda value: float(f"{value:.11g}"))
    return frame.assign(**rounded).reset_index(drop=True)


@cache
def accounts():
    frame = keyed(S.firm_accounts(12, 14, seed=1)).drop(columns=["true_event", "user_cost"])
    rng, rows = np.random.default_rng(1), len(frame)
    draws = {
        "rate": (0.05, 0.15),
        "tax": (0.2, 0.4),
        "labor": (50, 60),
        "wages": (20, 30),
        "profit": (200, 300),
    }
    frame = frame.assign(
        **{name: rng.uniform(*ends, rows).round(6) for name, ends in draws.items()}
    )
    frame["sector"] = np.array(["food", "metal", "oil"])[frame["id"] % 3]
    frame["month"] = 1 + frame["id"] % 12
    return frame.rename(columns={"true_capital": "capital"})


@cache
def industries():
    return keyed(S.industries(20, 24, seed=1), 0.01)


@cache
def firms():
    return keyed(S.firms(80, seed=1), 0.01)


@cache
def plants():
    return keyed(S.plants(150, 12, industries=2, noise=0.03, seed=1), 0.01)


@cache
def costs():
    return keyed(S.adjustment_costs(12, 16, seed=1), 0.01)


@cache
def repairs():
    return keyed(S.maintenance(10, 30, seed=1), 0.01)


@cache
def producers():
    return keyed(S.producers(150, 6, method="op", exit=0.1, seed=1))


@cache
def investors():
    return keyed(S.investment_q(150, 6, seed=1))


def panel(data):
    return cm.Panel(data(), unit="id", time="year")


def same(*names):
    return {name: f"{{{name}}}" for name in names}


@cache
def result(name):
    """The result of one of the calls below."""
    call = CALLS[name]
    with quiet():
        return run(call, panel(call.data))


def of(name, change=lambda found: found):
    return Made(lambda: change(result(name)))


def filled(value, given, column):
    """An argument with its marks replaced. `column` gives what stands for a column."""
    if value is PANEL:
        return given
    if isinstance(value, Made):
        return value.make()
    if isinstance(value, dict):
        return {key: filled(each, given, column) for key, each in value.items()}
    if type(value) in (list, tuple):
        return type(value)(filled(each, given, column) for each in value)
    if not isinstance(value, str) or "{" not in value:
        return value
    if value[1:-1].isidentifier():
        return column(value[1:-1], alone=True)

    class Quoted(dict):
        def __missing__(self, name):
            return f"`{column(name, alone=False)}`"

    return value.format_map(Quoted())


def run(call, given, column=lambda name, alone: name, **changes):
    return call.function(**{**filled(call.arguments, given, column), **changes})


def on_panel(function, data, arguments, **laws):
    return Call(function, {"panel": PANEL, **arguments}, data, **laws)


def method(function, arguments, **laws):
    return Call(function, {"self": PANEL, **arguments}, accounts, **laws)


def assigned(self, name, variable):
    copy = self[self.columns]
    copy[name] = variable
    return copy[name]


def file(name, text):
    def write():
        Path(name).write_text(text, encoding="utf-8")
        return name

    return Made(write)


def monthly():
    months = pd.period_range("1985-01", "2015-12", freq="M")
    return cm.Panel(pd.DataFrame({"month": months, "oil": np.arange(len(months))}), time="month")


def input_output_table():
    ids = np.unique(accounts()["id"])
    return pd.DataFrame(np.random.default_rng(0).uniform(size=(len(ids), len(ids))), ids, ids)


LIFE = cm.Hyperbolic(8)
STOCK = {"investment": "{capex}", "deflator": "{price}"}
VINTAGES = {**STOCK, "efficiency": LIFE, "gamma": 0.05, "base_year": 1995}
INDEX = {"quantities": ["{capital}", "{labor}"], "values": ["{profit}", "{wages}"]}
INPUTS = {
    "quantities": {"k": "{capital}", "l": "{labor}"},
    "values": {"k": "{profit}", "l": "{wages}"},
}
ASSETS = {"a": "{capital}", "b": "{net_plant}"}
GROWTH = "diff(log({capital}))"
DEMAND = same("capital", "output", "user_cost")
SOLOW = {"weight": 0.3, "saving": 0.2, "growth": 0.02, "depreciation": 0.05}
FILTER = {"cutoff": 8, "half_window": 3, "one_sided": False}
MISSING_FILE = {"path": "absent.csv"}  # tests/data/test_sources.py reads the real ones

CALLS = {
    # Panels and files.
    "Panel": Call(
        cm.Panel, {"frame": Made(accounts), "unit": "id", "time": "year", "step": 1, "freq": None}
    ),
    "Panel.eval": method(
        cm.Panel.eval,
        {
            "expression": "lag({capex}) / {capital} + sd({rate}, by={year}) "
            "+ ({sector} == 'oil') + mean({tax}, by=({sector}, {year}), weights={labor})"
        },
        units=("capex", "capital"),
    ),
    "Panel.__setitem__": method(assigned, {"name": "new", "variable": "{capex}"}),
    "Panel.subset": method(cm.Panel.subset, {"condition": "{rate} > 0.1"}),
    "Panel.head": Call(cm.Panel.head, {"self": Made(partial(panel, accounts)), "n": 2}),
    "Panel.describe": method(cm.Panel.describe, {"variables": ["{capex}", "log({price})"]}),
    "Panel.extend": method(cm.Panel.extend, {"periods": 2}),
    "Panel.join": method(cm.Panel.join, {"other": Made(monthly), "on": None}),
    "Panel.collapse": method(
        cm.Panel.collapse,
        {
            "columns": {"total": "sum({capital})", "typical": "mean({rate})"},
            "by": "{sector}",
            "over_time": False,
        },
        units=("capital",),
        scaled=("total",),
    ),
    "read_panel": Call(
        cm.read_panel,
        {
            "path": file("table.csv", "id,year,x\n1,2001,2.5\n"),
            **{"unit": "id", "time": "year", "step": 1, "freq": None, "variable": "value"},
            **{"text_columns": (), "sheet": None, "header_row": None, "delimiter": ","},
            **{"decimal": ".", "day_first": None, "encoding": None, "columns": None, "missing": ()},
        },
    ),
    "write_table": Call(
        cm.write_table, {"table": Made(accounts), "path": "written.csv", "digits": 2}
    ),
    # Stocks.
    "perpetual_inventory": on_panel(
        cm.perpetual_inventory,
        accounts,
        {**STOCK, "depreciation": "{rate}", "seed_periods": 3, "seed_growth": "common"},
        units=("capex",),
        scaled=("",),
    ),
    "perpetual_inventory, initial": on_panel(
        cm.perpetual_inventory,
        accounts,
        {**STOCK, "depreciation": LIFE, "initial": "{capital}", "invested": "mid", "gaps": "zero"},
        units=("capex", "capital"),
        scaled=("",),
    ),
    "perpetual_inventory, benchmarks": on_panel(
        cm.perpetual_inventory,
        accounts,
        {
            **STOCK,
            "depreciation": 0.15,
            "benchmarks": "{capital} if {year} % 5 == 0 else {capital} / 0 * 0",
            "gaps": "interpolate",
        },
        units=("capex", "capital"),
        scaled=("",),
    ),
    "capital_accounts": on_panel(
        cm.capital_accounts, accounts, {**STOCK, "efficiency": LIFE, "interest_rate": 0.04}
    ),
    "replacement_value": on_panel(
        cm.replacement_value,
        accounts,
        {**STOCK, "depreciation": 0.15, **same("net_plant", "gross_plant", "retirements")},
        units=("capex", "net_plant", "gross_plant", "retirements"),
        scaled=("capital", "change"),
    ),
    "vintage_capital": on_panel(
        cm.vintage_capital,
        accounts,
        {**VINTAGES, "initial": "{capital}"},
        units=("capex", "capital"),
        scaled=("",),
    ),
    "vintage_details": on_panel(cm.vintage_details, accounts, VINTAGES, dated=("average_vintage",)),
    # Prices and taxes.
    "user_cost": on_panel(
        cm.user_cost,
        accounts,
        {
            "asset_price": "{price}",
            "output_price": "{price} * (1 + {rate})",
            "interest_rate": "{rate}",
            "depreciation": {"a": 0.1, "b": 0.3},
            "tax_rate": "{tax}",
            "allowances": 0.7,
            "capital_gains": "real",
            "shares": {"a": 0.5, "b": 0.5},
        },
        rebased=("price",),
    ),
    "cost_of_funds": on_panel(
        cm.cost_of_funds,
        accounts,
        {
            **{"dividend_yield": "{rate}", "growth": 0.02, "bond_yield": "{rate}"},
            **{"tax_rate": "{tax}", "expected_inflation": 0.02, "equity_share": 0.6},
        },
    ),
    "ex_post_return": on_panel(
        cm.ex_post_return,
        accounts,
        {
            **{"capital_income": "{profit}", "capital": ASSETS, "asset_price": "{price}"},
            **{"depreciation": 0.1, "capital_gains": True},
        },
        units=("profit", "capital", "net_plant"),
    ),
    "effective_tax_rates": on_panel(
        cm.effective_tax_rates,
        accounts,
        {
            **{"tax_rate": "{tax}", "allowances": 0.6, "depreciation": "{rate}"},
            **{"interest_rate": 0.05, "inflation": 0.02, "first_allowance": 0.1},
        },
    ),
    "tax_reform": on_panel(
        cm.tax_reform,
        accounts,
        {
            **{"before": "{tax}", "after": "{tax} - {rate}", "capital": "{capital}", "sigma": 0.4},
            **{"capital_share": 0.3, "by": "{sector}"},
        },
        units=("tax", "rate"),
    ),
    "allowance_value": Call(
        cm.allowance_value,
        {"method": "straight_line", "interest_rate": 0.05, "timing": "continuous", "life": 7},
    ),
    "fiscal_year_average": on_panel(
        cm.fiscal_year_average,
        accounts,
        {"series": Made(monthly), "variable": "oil", "year_end": "{month}"},
    ),
    "maintenance_ratios": on_panel(
        cm.maintenance_ratios,
        accounts,
        {
            **{"investment": "{capex}", "maintenance": "{wages}", "profit": "{profit}"},
            **{"capital": "{capital}", "capital_at": "end", "deflator": "{price}"},
        },
        units=("capex", "wages", "profit", "capital"),
    ),
    # Indexes and trends.
    "tornqvist": on_panel(cm.tornqvist, accounts, INDEX, rebased=("capital", "labor")),
    "chain_index": on_panel(
        cm.chain_index,
        accounts,
        {**INDEX, "formula": "fisher", "base": 1995},
        rebased=("capital", "labor"),
    ),
    "tfp_growth": on_panel(
        cm.tfp_growth,
        accounts,
        {"output": "{output}", **INDEX},
        units=("profit", "wages"),
        rebased=("output", "capital"),
    ),
    "growth_accounts": on_panel(
        cm.growth_accounts,
        accounts,
        {"output": "{output}", **INPUTS, "per": "l"},
        units=("profit", "wages"),
        rebased=("output", "capital"),
    ),
    "capital_services": on_panel(
        cm.capital_services,
        accounts,
        {
            "capital": ASSETS,
            "rental": {"a": "{rate}", "b": "{tax}"},
            "investment": {"a": "{capex}", "b": "{retirements}"},
            "depreciation": {"a": 0.1, "b": 0.2},
        },
        units=("capital", "net_plant", "capex", "retirements"),
        scaled=("capital", "investment"),
    ),
    "capital_input": on_panel(
        cm.capital_input,
        accounts,
        {
            **{"capital": ASSETS, "asset_price": "{price}", "capital_income": "{profit}"},
            "depreciation": {"a": 0.1, "b": 0.2},
        },
        units=("capital", "net_plant", "profit"),
        scaled=("quantity",),
    ),
    "domar_aggregate": on_panel(
        cm.domar_aggregate,
        accounts,
        {"growth": "{rate}", "gross_output": "{output}", "value_added": "{profit}"},
        units=("output", "profit"),
    ),
    "downstream_demand": on_panel(
        cm.downstream_demand, accounts, {"growth": "{rate}", "sales": Made(input_output_table)}
    ),
    "productivity_decomposition": on_panel(
        cm.productivity_decomposition,
        producers,
        {
            **{"productivity": "log({output} / {labor})", "weights": "{materials}"},
            **{"method": "melitz_polanec", "periods": None},
        },
        units=("materials", "labor"),
    ),
    "misallocation": on_panel(
        cm.misallocation,
        accounts,
        {
            **{"value_added": "{output}", "capital": "{capital}", "wage_bill": "{wages}"},
            **{"capital_share": 0.3, "demand_elasticity": 3, "by": "{sector}", "trim": 0.01},
        },
        units=("output", "capital"),
    ),
    "lowpass": on_panel(
        cm.lowpass, accounts, {"variable": "{output}", **FILTER}, units=("output",), scaled=("",)
    ),
    "hp_trend": on_panel(
        cm.hp_trend,
        accounts,
        {"variable": "{output}", "smoothing": 6.25},
        units=("output",),
        scaled=("",),
    ),
    "lowpass_gain": Call(cm.lowpass_gain, {"frequencies": [0.1, 0.2], **FILTER}),
    "lowpass_weights": Call(cm.lowpass_weights, FILTER),
    "ras": Call(cm.ras, {"start": [[1, 2], [3, 4]], "row_totals": [4, 6], "column_totals": [7, 3]}),
    # Fits.
    "fit_linear": on_panel(
        cm.fit_linear,
        accounts,
        {
            "outcome": "{rate}",
            "regressors": [GROWTH, "{tax}"],
            "effects": ["{id}", ("{sector}", "{year}")],
            "weights": "{labor}",
            "where": "{wages} < 29",
        },
        units=("labor",),
        rebased=("capital",),
    ),
    "fit_linear, instrumented": on_panel(
        cm.fit_linear,
        industries,
        {
            "outcome": GROWTH,
            "endogenous": ["diff(log({user_cost}))"],
            "instruments": ["lag(diff(log({user_cost})))"],
            "trends": ["{id}"],
            "cov_type": "hac",
        },
        rebased=("user_cost",),
    ),
    "fit_nonlinear": on_panel(
        cm.fit_nonlinear,
        accounts,
        {
            "outcome": "{net_plant}",
            "model": "a * {gross_plant} ** b",
            "start": {"a": 1, "b": 1},
            "cluster": "{sector}",
        },
    ),
    "fit_gmm": on_panel(
        cm.fit_gmm,
        industries,
        {
            "equations": [GROWTH + " - a - exp(b) * diff(log({output}))"],
            "start": {"a": 0, "b": 0},
            "instruments": ["diff(log({output}))", "lag(diff(log({output})))"],
            "bounds": {"b": (-5, 5)},
            "cov_type": "driscoll_kraay",
        },
        rebased=("capital", "output"),
    ),
    "fit_by": Call(
        cm.fit_by,
        {
            **{"fit": cm.fit_linear, "panel": PANEL, "by": "{sector}"},
            **{"outcome": "{rate}", "regressors": [GROWTH]},
        },
        accounts,
        rebased=("capital",),
    ),
    "fit_lowpass": on_panel(
        cm.fit_lowpass,
        industries,
        {
            **{"ratio": "{capital} / {output}", "relative_price": "{user_cost}"},
            **{"iv": "two_sided", "iv_differenced": True, "periods": (1960, 1982)},
        },
        rebased=("user_cost", "capital"),
    ),
    "fit_distributed_lag": on_panel(
        cm.fit_distributed_lag, industries, {**DEMAND, "lags": 3}, rebased=("user_cost", "output")
    ),
    "fit_long_panel": on_panel(
        cm.fit_long_panel,
        firms,
        {**DEMAND, "intervals": [(1974, 1980), (1981, 1986), (1987, 1992)], "trim": 0.02},
        rebased=("user_cost", "output"),
    ),
    "fit_embodied": on_panel(
        cm.fit_embodied,
        plants,
        {
            **same("output", "labor", "materials", "investment", "birth", "industry"),
            "efficiency": cm.Hyperbolic(15),
            "gamma_range": (-0.2, 0.6),
        },
        units=("output", "investment"),
    ),
    "fit_embodied, born in the first row": on_panel(
        cm.fit_embodied,
        plants,
        {
            **same("output", "labor", "materials", "investment"),
            **{"efficiency": cm.Hyperbolic(15), "birth": "first_row"},
        },
    ),
    "fit_adjustment_costs": on_panel(
        cm.fit_adjustment_costs,
        costs,
        {
            **same("cost", "labor_share", "wage", "materials_price", "output", "capital"),
            **same("investment", "next_rental", "interest_rate"),
            "capital_at": "start",
            "instruments": ["lag({demand_growth}, 2)", "lag({oil_growth}, 2)"],
        },
        units=("cost", "capital", "investment"),
    ),
    "fit_maintenance": on_panel(
        cm.fit_maintenance,
        repairs,
        {
            **same("investment_rate", "maintenance_rate", "profit_rate", "discount_factor"),
            **{"base_depreciation": 0.1, "method": "two_step"},
        },
    ),
    "fit_production": on_panel(
        cm.fit_production,
        producers,
        {
            **{"output": "{output}", "free": {"l": "{labor}"}, "state": {"k": "{capital}"}},
            **{"proxy": "{investment}", "method": "op", "exit": True},
        },
        units=("output", "capital"),
    ),
    "fit_production, lagged capital": on_panel(
        cm.fit_production,
        producers,
        {
            **{"output": "{output}", "free": {"l": "{labor}"}, "state": {"k": "lag({capital})"}},
            **{"proxy": "{materials}", "method": "lp", "exit": True},
        },
    ),
    "fit_investment_q": on_panel(
        cm.fit_investment_q,
        investors,
        {
            **same("investment_rate", "q"),
            **{"controls": ["lag({cash_flow})"], "effects": ["{id}", "{year}"], "order": 4},
        },
        units=("investment_rate", "q", "cash_flow"),
    ),
    "monte_carlo": Call(
        cm.monte_carlo,
        {"simulate": partial(S.industries, 5, 12), "fit": cm.fit_lowpass, "draws": 2, "seed": 0},
    ),
    "compare": Call(
        cm.compare,
        {
            "results": [of("fit_lowpass")],
            "format": "latex",
            "parameters": ["sigma"],
            "digits": 2,
            "labels": {"sigma": "Elasticity"},
            "derived": {"Inverse": "1 / sigma"},
        },
    ),
    # Formulas.
    "adjustment_speed": Call(
        cm.adjustment_speed,
        {"alpha_k": -0.16, "beta_dk": 1.1, "depreciation": 0.13, "interest_rate": 0.05},
    ),
    "technical_change_split": Call(
        cm.technical_change_split,
        {"elasticity": 0.1, "adjusted_growth": 0.1, "unadjusted_growth": 0.04, "disembodied": 0.01},
    ),
    **{
        f"ces.{name}": Call(getattr(cm.ces, name), {"sigma": 0.5, "capital": 2, "weight": 0.3})
        for name in ("output", "average_product", "marginal_product")
    },
    "ces.steady_state": Call(cm.ces.steady_state, {"sigma": 0.5, **SOLOW}),
    "ces.convergence_speed": Call(cm.ces.convergence_speed, {"sigma": 0.5, **SOLOW}),
    "ces.critical_values": Call(cm.ces.critical_values, SOLOW),
    "ces.return_ratio": Call(
        cm.ces.return_ratio, {"sigma": 0.5, "income_ratio": 2, "capital_share": 0.3}
    ),
    "EfficiencyTable": Call(cm.EfficiencyTable, {"table": [1, 0.5]}),
    "Geometric": Call(cm.Geometric, {"rate": 0.1}),
    "Hyperbolic": Call(cm.Hyperbolic, {"life": 8, "limits": (0.5, 1.5)}),
    "Mixture": Call(cm.Mixture, {"parts": {LIFE: 1}}),
    "OneHossShay": Call(cm.OneHossShay, {"life": 8}),
    "StraightLine": Call(cm.StraightLine, {"life": 8}),
    # Simulators.
    **{
        f"simulate.{name}": Call(getattr(S, name), {"units": 4, "periods": 12, "seed": 1})
        for name in S.__all__
        if name != "Economy"
    },
    # Publishers' files.
    **{
        f"sources.{name}": Call(getattr(cm.sources, name), MISSING_FILE)
        for name in cm.sources.__all__
    },
    # Plots.
    **{
        f"plot.{name}": Call(getattr(cm.plot, name), arguments)
        for name, arguments in {
            "age_profiles": {"efficiency": LIFE, "interest_rate": 0.04},
            "by_group": {"fits": of("fit_by"), "parameter": "intercept"},
            "capital_accounts": {
                "panel": Made(partial(panel, accounts)),
                "accounts": of("capital_accounts"),
            },
            "checks": {"result": of("fit_lowpass")},
            "coefficients": {"results": [of("fit_lowpass")], "labels": {"sigma": "Elasticity"}},
            "confidence_set": {"sets": of("fit_lowpass", lambda fit: fit.recommended_interval())},
            "depreciation": {"result": of("fit_maintenance")},
            "efficiency": {"profiles": [LIFE]},
            "gain": {},
            "gamma_profile": {"result": of("fit_embodied")},
            "growth_accounts": {
                "panel": Made(partial(panel, accounts)),
                "accounts": of("growth_accounts"),
            },
            "misallocation": {"table": of("misallocation")},
            "productivity_decomposition": {"table": of("productivity_decomposition")},
            "productivity": {"result": of("fit_production")},
            "response": {"result": of("fit_distributed_lag")},
            "roots": {"result": of("fit_production")},
            "sigma_by_unit": {
                "result": Made(
                    lambda: cm.fit_lowpass(
                        panel(industries), ratio="capital", relative_price="user_cost", by_unit=True
                    )
                )
            },
            "sigma_grid": {"grid": of("fit_lowpass", lambda fit: fit.grid([4, 8], [2]))},
            "stocks": {"panel": Made(partial(panel, accounts)), "stock": of("replacement_value")},
            "tax_reform": {"reform": of("tax_reform")},
            "tfp": {
                "table": of(
                    "fit_adjustment_costs",
                    lambda fit: fit.aggregate_tfp(
                        0.01, gross_output="2 * cost", value_added="cost"
                    ),
                )
            },
        }.items()
    },
}
ON_PANELS = [name for name, call in CALLS.items() if call.data is not None]
