"""Methods of a Result whose work is done by a higher layer, which is loaded only if they are used.

Imports run one way, so this is the one place where this layer reaches the simulators and reports.
"""

from importlib import import_module
from typing import Any


def check_coverage(result: Any, **options: Any) -> Any:
    return import_module("capmetrics.estimate.coverage.check").check_coverage(result, **options)


def html_table(result: Any) -> str:
    return import_module("capmetrics.report.page").html_table(result)


def write_report(result: Any, path: Any) -> None:
    import_module("capmetrics.report.page").write_report(result, path)
