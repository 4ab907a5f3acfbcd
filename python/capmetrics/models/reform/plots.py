"""The plot of a reform."""

from __future__ import annotations

from typing import Any

from capmetrics._arguments import flag, need_type
from capmetrics._doubts import verdict_line
from capmetrics.models.reform.result import TaxReform
from capmetrics.report import reform_plots


def tax_reform(reform: TaxReform, *, path: bool = False, ax: Any = None) -> Any:
    """The change in capital by group and in total, with its interval.

    Args:
        reform: From `cm.tax_reform`.
        path: Draw the total by horizon instead. It needs a sigma from a distributed lag.
        ax: The matplotlib axes to draw on. By default, a new figure is made.

    Returns:
        The axes.

    Examples:
        >>> asset = cm.Panel(pd.DataFrame({"stock": [1]}))
        >>> reform = cm.tax_reform(asset, before=0.2, after=0.18, capital="stock", sigma=0.4)
        >>> cm.plot.tax_reform(reform).get_xlabel()
        'long-run change in capital, %'
    """
    need_type("reform", reform, TaxReform)
    verdict = verdict_line(reform.doubts)
    if flag("path", path):
        return reform_plots.path(reform.path(), verdict, ax=ax)
    return reform_plots.bars(reform.table, verdict, ax=ax)
