"""Names that suggest a log, where a model needs a level."""

import re
from collections.abc import Sequence

from capmetrics._doubts import Doubt

LARGEST_LOG = 40  # e^40 is beyond anyone's accounts, in any currency
_SURELY_A_LOG = re.compile(r"(log|ln)[_(]", re.IGNORECASE)
# As in lny, logK or output_ln, but not liquefied natural gas, logs of timber or logistics.
_LIKELY_A_LOG = re.compile(r"^ln(?!g(_|$))|^log(?!s?$|s_|isti|ging)|_(ln|log)$", re.IGNORECASE)


def is_named_as_a_log(name: str, *, is_small: bool) -> bool:
    """A doubtful name counts only if the variable's values are small enough to be logs."""
    return bool(_SURELY_A_LOG.match(name) or (_LIKELY_A_LOG.search(name) and is_small))


def in_logs_already(names: Sequence[str]) -> Doubt:
    return Doubt(
        "wrong_units",
        f"{', '.join(names)} may be in logs already",
        "this fit takes levels and takes its own logs",
        f"If so, pass 'exp({names[0]})' and the like",
    )
