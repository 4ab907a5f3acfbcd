"""The figures of docs/published.md against those that the authors published."""

import contextlib

import pytest
from manual import ROOT, refreshed
from support import close, printed


@pytest.fixture(scope="module")
def page(data, tmp_path_factory):
    """The variables that the page's examples leave behind."""
    names = {}
    with contextlib.chdir(tmp_path_factory.mktemp("published")):
        refreshed((ROOT / "docs/published.md").read_text(encoding="utf-8"), lambda: data, names)
    return names


def test_table_2_of_gandhi_navarro_and_rivers(page):
    table = page["gnr"]
    assert len(table) == 25
    printed(table["ours"], table["gnr"], 2)
    printed(table["our_ols"], table["ols"], 2)
    printed(table.loc[311, "ours"].iloc[:3], [0.215192, 0.118735, 0.672176])


@pytest.mark.slow
@pytest.mark.parametrize("column", ["our_std_error", "our_bootstrap"])
def test_their_standard_errors_up_to_rounding_and_simulation_error(page, column):
    # The published standard errors have two decimals. A bootstrap of a few hundred draws has a
    # simulation error of up to about 15%.
    close(page["gnr"][column], page["gnr"]["gnr_std_error"], 0.15, 0.005)


def test_table_b3_of_caunedo_jaume_and_keller(page):
    assert page["substitution"].size == 45
    printed(page["substitution"], page["theirs"], 2)


def test_figures_1_and_2_of_andrei_mann_and_moyen(page):
    printed(page["aggregate"]["ours"], [6.49, 71.23, 0.08, 50.02], 2)


def test_the_third_order_estimates_of_erickson_and_whited(page):
    table = page["whited"]
    slopes = table.xs("beta", level="parameter")
    assert (len(table), len(slopes)) == (48, 8)
    close(table["ours"], table["estimate"], 0, 0.0005)
    close(slopes["our_std_error"], slopes["std_error"], 0, 0.0005)
