"""What a figure needs before it is published."""

import numpy as np
import pytest
from laws_table import CALLS, run
from support import close, quiet, refuses

import capmetrics as cm

WITH_INTERVALS = (
    "by_group checks coefficients confidence_set response sigma_by_unit sigma_grid tax_reform tfp"
)
IN_PERCENT = "age_profiles depreciation efficiency gamma_profile growth_accounts tax_reform tfp"


def drawn(name):
    with quiet():
        ax = run(CALLS[f"plot.{name}"], None)
    ax.figure.canvas.draw()
    return ax


@pytest.mark.parametrize("name", cm.plot.__all__)
def test_no_legend_covers_data_or_leaves_the_figure(name):
    ax = drawn(name)
    for box in (legend.get_window_extent() for legend in filter(None, [ax.get_legend()])):
        assert not box.overlaps(ax.get_window_extent())
        assert ax.figure.bbox.contains(*box.max)


@pytest.mark.parametrize("name", WITH_INTERVALS.split())
def test_a_plot_of_intervals_has_a_line_at_zero(name):
    ends = [np.transpose(line.get_xydata()).tolist() for line in drawn(name).lines]
    assert [[0, 0], [0, 1]] in ends or [[0, 1], [0, 0]] in ends


@pytest.mark.parametrize("name", IN_PERCENT.split())
def test_shares_and_growth_rates_are_in_percent(name):
    ax = drawn(name)
    axis = ax.xaxis if "%" in ax.get_xlabel() else ax.yaxis
    assert "%" in axis.get_label_text()
    ticks = [label.get_text().strip("%\N{MINUS SIGN}") for label in axis.get_ticklabels()]
    assert max(map(float, ticks)) > 1


def lowpass(units=35, **options):
    economy = cm.simulate.industries(units, seed=1)
    return cm.fit_lowpass(economy.panel, **economy.arguments, **options)


def test_a_plot_of_sets_marks_the_estimate():
    fit = lowpass()
    ax = cm.plot.confidence_set(
        [fit.wild_interval(), fit.recommended_interval(parameter="1 / sigma")]
    )
    close(ax.collections[0].get_offsets()[:, 0], fit.params["sigma"] ** np.array([1, -1]))


def test_coefficients_have_their_recommended_intervals_and_their_verdicts():
    fits = {"Sound": lowpass(), "Few": lowpass(4)}
    ax = cm.plot.coefficients(fits, labels={"sigma": "$Elasticity"})
    bars, points = ax.collections
    expected = [fit.recommended_interval().pieces[0] for fit in fits.values()]
    close([segment[:, 0] for segment in bars.get_segments()], expected)
    close(points.get_offsets()[:, 0], [fit.params["sigma"] for fit in fits.values()])
    assert [bool((color == 1).all()) for color in points.get_facecolors()] == [False, True]
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"\$Elasticity"]
    assert "few effective clusters" in ax.get_title("left")
    with refuses("unknown parameter 'beta'"):
        cm.plot.coefficients(fits, ["beta"])


def test_a_failed_fit_is_named_and_not_drawn():
    economy = cm.simulate.maintenance(20, seed=1)
    with quiet():
        failed = cm.fit_maintenance(economy.panel, **economy.arguments, max_iterations=0)
    ax = cm.plot.coefficients({"Short": failed})
    assert not ax.collections and "FAILED, and not drawn: Short" in ax.get_title("left")


def test_the_report_on_adjustment_costs_shows_every_asset(tmp_path):
    economy, other = (cm.simulate.adjustment_costs(seed=seed) for seed in (1, 2))
    by_asset = {
        name: {"ict": name, "other": other.panel[name]}
        for name in ("capital", "investment", "next_rental")
    }
    with quiet():
        cm.fit_adjustment_costs(economy.panel, **economy.arguments | by_asset).report(
            tmp_path / "a.html"
        )
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "Intervals for beta_dk[ict]" in page and "Intervals for beta_dk[other]" in page
