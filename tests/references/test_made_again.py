"""Makes the tests' reference values again from the data, with NumPy and peers and without capmetrics.

Run `pytest tests/references -s` to see them. Each must stand, to its decimals, in some other test.
"""

import inspect
import re
from pathlib import Path

import pytest
from references import measures, production, regressions, searches

MAKERS = [
    regressions.lowpass,
    regressions.long_panel,
    regressions.distributed_lag,
    regressions.investment_and_q,
    measures.seeds,
    measures.accounts,
    measures.growth_accounts,
    measures.reform,
    searches.embodied,
    searches.adjustment_costs,
    searches.hansen_singleton,
    searches.arellano_bond,
    production.proxies,
    production.exit_of_firms,
    production.noisy_proxies,
    production.mismeasured_capital,
    production.gross_output,
]
SOURCES = "".join(
    path.read_text(encoding="utf-8") for path in Path(__file__).parent.parent.rglob("test_*.py")
)
STATED = re.findall(r"-?\d+\.\d{6,7}\b", SOURCES)


def is_stated(value):
    return any(abs(value - float(text)) < 0.6 * 0.1 ** len(text.split(".")[1]) for text in STATED)


@pytest.mark.parametrize("make", MAKERS, ids=lambda make: make.__name__)
def test_a_value_that_is_made_again_is_the_one_in_the_tests(make, request):
    (fixture,) = inspect.signature(make).parameters
    made = dict(make(request.getfixturevalue(fixture)))
    for name, values in made.items():
        print(name, *(f"{value:.7f}" for value in values))
    assert made
    assert {name: values for name, values in made.items() if not all(map(is_stated, values))} == {}
