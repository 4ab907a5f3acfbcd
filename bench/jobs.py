"""The rows of the table in docs/speed.md."""

from collections.abc import Callable
from functools import partial

import firm_jobs as firms
import fit_jobs as fits
import linear_jobs as linear
import set_jobs as sets
import stock_jobs as stocks
from file_jobs import read_csv, read_some_columns
from job import Job


def all_jobs(data_folder: str | None) -> dict[str, Callable[[], Job]]:
    jobs: dict[str, Callable[[], Job]] = {
        "replacement_value, 10M rows": stocks.replacement_value,
        "replacement_value, ragged with gaps": stocks.ragged_replacement_value,
        "perpetual_inventory, 10M rows": stocks.perpetual_inventory,
        "perpetual_inventory, ragged with gaps": stocks.ragged_inventory,
        "perpetual_inventory, Hyperbolic(15)": stocks.hyperbolic_inventory,
        "perpetual_inventory, with benchmarks, 10M rows": stocks.benchmarked_inventory,
        "capital_accounts, Hyperbolic(15), 10M rows": stocks.capital_accounts,
        "vintage_capital, 10M rows": stocks.vintage_capital,
        "lowpass, 10M rows": stocks.lowpass,
        "hp_trend, 10M rows": partial(stocks.hp_trend, 10_000_000),
        "hp_trend, 10,000 rows": partial(stocks.hp_trend, 10_000),
        "Panel from 10M shuffled rows, and a lag": stocks.panel_and_lag,
        "fit_lowpass, 35 x 38": partial(fits.fit_lowpass, 35),
        "fit_lowpass, 32,000 x 38": partial(fits.fit_lowpass, 32_000),
        "fit_lowpass by unit, 1,000 x 38": fits.slopes_by_unit,
        "fit_distributed_lag, 32,000 x 38": fits.fit_distributed_lag,
        "fit_long_panel, 1M rows, with its Panel": fits.fit_long_panel,
        "fit_embodied, 100,000 plant-years": fits.fit_embodied,
        "fit_production, acf, 100,000 rows": fits.large_production,
        "fit_maintenance, two-step, 50 rows": partial(fits.fit_maintenance, 1, seed=2),
        "fit_maintenance, two-step, 100,000 rows": partial(fits.fit_maintenance, 2000, seed=0),
        "fit_maintenance and its summary, 100,000 rows": partial(fits.maintenance_summary, 2000),
        "fit_adjustment_costs, CUE, 100,000 rows": sets.adjustment_cue,
        "fit_maintenance and a K set, 100,000 rows": sets.maintenance_k_set,
        "fit_adjustment_costs and an S set, 27 x 31": sets.adjustment_s_set,
        "fit_gmm, linear, and an S set, 1,000 rows": partial(sets.linear_s_set, 1000),
        "fit_gmm, linear, and an S set, 100,000 rows": partial(sets.linear_s_set, 100_000),
        "fit_linear and its summary, 1M rows, two effects": linear.fit_linear,
        "fit_linear and its summary, a third effect at random": partial(
            linear.fit_linear, "random"
        ),
        "fit_linear and its summary, a sparse third effect": partial(linear.fit_linear, "owner"),
        "fit_by and its summary, 1,000 groups of 1,000 rows": linear.fit_by,
        "fit_production, acf, 100,000 rows, and 199 draws": partial(fits.production_draws, "acf"),
        "fit_production, gnr, 100,000 rows, and 199 draws": partial(fits.production_draws, "gnr"),
        "fit_production, 24,000 rows, effects of 100 groups": partial(fits.production_effects, 100),
        "fit_production, 24,000 rows, effects of 900 groups": partial(fits.production_effects, 900),
        "fit_by and compare, 200 fits": partial(linear.compare, 200),
        "fit_by and compare, 2,000 fits": partial(linear.compare, 2000),
        "name in a list of 300, 200,000 rows": linear.membership,
        "fit_investment_q, 1M rows": firms.fit_investment_q,
        "fit_investment_q, 1M rows, two effects": partial(firms.fit_investment_q, effects=True),
        "productivity_decomposition, 1M rows": firms.productivity_decomposition,
        "misallocation, 1M rows": firms.misallocation,
        "read_panel, 5 of 400 columns": read_some_columns,
        "read_panel, a CSV of 1M rows": partial(read_csv, "clean"),
        "read_panel, with semicolons and decimal commas": partial(read_csv, "semicolons"),
        "read_panel, with a title and a footer": partial(read_csv, "titled"),
        "read_panel, in Windows-1252 with .a for missing": partial(read_csv, "Windows"),
        "read_panel, 20,000 rows by 900 sparse columns": partial(read_csv, "sparse"),
    }
    if data_folder:
        jobs |= {
            "fit_lowpass and its wild interval, 61 industries": partial(
                fits.wild_interval, data_folder
            ),
            "fit_lowpass and 9,999 unit draws": partial(fits.unit_draws, data_folder),
            "fit_lowpass and 9,999 wild draws": partial(fits.wild_draws, data_folder),
            "fit_production, acf, 497 Chilean plants": partial(fits.chile_production, data_folder),
        }
    return jobs
