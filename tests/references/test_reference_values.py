"""Computes the tests' reference values from the data, with NumPy and peers and without capmetrics.

Run `pytest tests/references -s` to see the values. Each must appear, to its decimals, in the test that
`USES` names for it.
"""

import ast
import inspect
import re
from pathlib import Path

import pytest
from references import measures, production, regressions, searches

# For each function and each group of values that it yields, the tests that expect those values.
USES = {
    regressions.lowpass: {
        "sigma, its errors and R2": ["models/test_lowpass.py::test_reference_values"],
        "other filters": ["models/test_lowpass.py::test_reference_values"],
        "instrumented, and in logs": [
            "models/test_lowpass.py::test_reference_values",
            "models/test_lowpass.py::test_the_logs_can_be_filtered",
        ],
        "effective clusters and jackknife": [
            "estimate/test_few_clusters.py::test_the_influence_of_us_industries"
        ],
    },
    regressions.long_panel: {
        "least squares": ["models/test_long_panel.py::test_reference_values"],
        "instrumented": ["models/test_long_panel.py::test_reference_values"],
    },
    regressions.distributed_lag: {
        "sigma with 10 lags": ["models/test_distributed_lag.py::test_reference_values"],
        "beta": ["models/test_distributed_lag.py::test_reference_values"],
        "sigma with 20 lags": ["models/test_distributed_lag.py::test_reference_values"],
    },
    regressions.investment_and_q: {
        "plain": ["data/test_functions.py::test_investment_and_q"],
        "winsorised": ["data/test_functions.py::test_investment_and_q"],
    },
    measures.seeds: {
        "the common growth": ["measure/test_seeds.py::test_nber_ces_from_1988"],
        "own": ["measure/test_seeds.py::test_nber_ces_from_1988"],
        "common": ["measure/test_seeds.py::test_nber_ces_from_1988"],
    },
    measures.accounts: {
        "the tenth year": ["measure/test_accounts.py::test_the_reference_row"],
    },
    measures.growth_accounts: {
        "Korea": ["measure/test_growth_accounts.py::test_the_penn_world_tables_tfp"],
    },
    measures.reform: {
        "at fixed output": ["models/test_reform.py::test_the_reference_reform"],
        "with capital's share": ["models/test_reform.py::test_the_reference_reform"],
        "from the distributed lag": ["models/test_reform.py::test_the_reference_reform"],
    },
    searches.embodied: {
        "gamma and the elasticities": ["models/test_embodied.py::test_reference_values"],
        "quasi-differenced": ["models/test_quasi_differenced.py::test_reference_values"],
    },
    searches.adjustment_costs: {
        "two-step GMM": ["models/test_adjustment.py::test_reference_values"],
    },
    searches.hansen_singleton: {
        "alpha, delta and its error": ["estimate/test_gmm_references.py::test_hansen_singleton"],
    },
    searches.arellano_bond: {
        "the first lag and its errors": [
            "estimate/test_gmm_references.py::test_windmeijers_corrected_error"
        ],
    },
    production.proxies: {
        "op": ["models/test_production.py::test_chile_as_in_table_1_of_prodests_vignette"],
        "op with exit": [
            "models/test_production.py::test_chile_as_in_table_1_of_prodests_vignette",
            "models/test_production_faults.py::test_the_reference_values_with_exit",
        ],
        "lp": ["models/test_production.py::test_chile_as_in_table_1_of_prodests_vignette"],
        "lp with exit": [
            "models/test_production.py::test_chile_as_in_table_1_of_prodests_vignette",
            "models/test_production_faults.py::test_the_reference_values_with_exit",
        ],
        "acf": ["models/test_production.py::test_chile_as_in_table_1_of_prodests_vignette"],
        "acf with exit": ["models/test_production_faults.py::test_the_reference_values_with_exit"],
        "acf, cubic": ["models/test_production.py::test_five_roots_and_none_admissible"],
    },
    production.exit_of_firms: {
        "exit=False": ["models/test_production_faults.py::test_the_reference_values_with_exit"],
        "exit=True": ["models/test_production_faults.py::test_the_reference_values_with_exit"],
    },
    production.noisy_proxies: {
        "labour": [
            "models/test_production_faults.py::test_the_root_in_the_design_of_ackerberg_caves_and_frazer"
        ],
    },
    production.mismeasured_capital: {
        "lp, time_effects=False": [
            "models/test_production_faults.py::test_the_reference_values_with_instruments"
        ],
        "acf, time_effects=False": [
            "models/test_production_faults.py::test_the_reference_values_with_instruments"
        ],
        "lp, time_effects=True": [
            "models/test_production_faults.py::test_the_reference_values_with_instruments"
        ],
        "acf, time_effects=True": [
            "models/test_production_faults.py::test_the_reference_values_with_instruments"
        ],
    },
    production.gross_output: {
        "quadratic": ["models/test_production.py::test_colombia"],
        "cubic": ["models/test_production.py::test_colombia"],
        "Cobb-Douglas": ["models/test_production.py::test_colombia"],
    },
}


def numbers_in(use):
    """The numbers with six or seven decimals in one test, given as "file::name"."""
    file, name = use.split("::")
    lines = (Path(__file__).parents[1] / file).read_text(encoding="utf-8").splitlines(keepends=True)
    for node in ast.parse("".join(lines)).body:
        if isinstance(node, ast.FunctionDef) and node.name == name:
            first = min(each.lineno for each in [node, *node.decorator_list])
            return re.findall(r"-?\d+\.\d{6,7}\b", "".join(lines[first - 1 : node.end_lineno]))
    raise LookupError(f"{file} has no {name}")


def is_stated(value, texts):
    return any(abs(value - float(text)) < 0.6 * 0.1 ** len(text.split(".")[1]) for text in texts)


@pytest.mark.slow
@pytest.mark.parametrize("make", USES, ids=lambda make: make.__name__)
def test_each_reference_value_is_the_one_that_its_test_expects(make, request):
    (fixture,) = inspect.signature(make).parameters
    made = dict(make(request.getfixturevalue(fixture)))
    assert made.keys() == USES[make].keys()
    for name, values in made.items():
        print(name, *(f"{value:.7f}" for value in values))
        stated = [text for use in USES[make][name] for text in numbers_in(use)]
        assert [value for value in values if not is_stated(value, stated)] == [], name
