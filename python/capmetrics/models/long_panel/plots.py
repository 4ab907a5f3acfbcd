"""The figures of a long-panel report."""

from capmetrics.models.long_panel.result import LongPanelResult
from capmetrics.report.figures import Figure


def figures(result: LongPanelResult) -> list[Figure]:
    return result._interval_figures()
