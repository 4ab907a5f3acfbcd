"""The plot of investment against measured q."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from capmetrics._doubts import verdict_line
from capmetrics.estimate.fitted import fit_of
from capmetrics.estimate.plots import interval_figures
from capmetrics.models.investment_q.result import InvestmentQResult
from capmetrics.report.figures import Figure, labelled_axes, legend_beside, show_verdict

_BINS = 20


def _draw_slopes(result: InvestmentQResult, *, ax: Any) -> Any:
    fit = fit_of(result)
    design, beta = fit.problem.design, result.params["beta"]
    q = design.without_regressors(design.endogenous[0].values)
    rows = pd.DataFrame({"q": q, "rate": fit.estimate.found.residuals + beta * q})
    means = rows.groupby(np.argsort(np.argsort(q)) * _BINS // len(q)).mean()
    ax = labelled_axes(ax, "measured q, net of the controls and effects", "investment rate, net, %")
    ax.plot(means["q"], 100 * means["rate"], "o", color="gray", label="means of equal bins")
    ends = means["q"].iloc[[0, -1]]
    ax.plot(ends, 100 * fit.estimate.found.ols_slope * ends, "k--", label="least squares")
    ax.plot(ends, 100 * beta * ends, color="C0", label="slope on true q")
    legend_beside(ax)
    return show_verdict(ax, verdict_line(result.doubts))


def figures(result: InvestmentQResult) -> list[Figure]:
    caption = "Noise in q flattens the slope that least squares sees"
    return [*interval_figures(fit_of(result)), Figure(caption, partial(_draw_slopes, result))]
