"""Methods of a Result whose work is done by a higher layer, which registers itself here.

Imports run one way, so this layer cannot reach the simulators or the reports itself.
"""

from functools import singledispatch
from typing import Any

from capmetrics.errors import EstimationError


@singledispatch
def check_coverage(result: Any, **options: Any) -> Any:
    raise EstimationError(
        "check_coverage needs one of the five built-in models, since it must simulate from the "
        "fit. "
        "For your own model, give your own simulator to cm.monte_carlo"
    )


@singledispatch
def html_table(result: Any) -> str:
    raise NotImplementedError


@singledispatch
def write_report(result: Any, path: Any) -> None:
    raise NotImplementedError
