"""Names that suggest a log, where a model needs a level."""

import re
from collections.abc import Sequence

from capmetrics._doubts import Doubt

LARGEST_LOG = 40  # e^40 is larger than any real amount, in any currency
_SURELY_A_LOG = re.compile(r"(log|ln)[_(]", re.IGNORECASE)
# Matches names such as lny, logK and output_ln. It does not match lng (liquefied natural gas), logs
# (timber) or logistics.
_LIKELY_A_LOG = re.compile(r"^ln(?!g(_|$))|^log(?!s?$|s_|isti|ging)|_(ln|log)$", re.IGNORECASE)


def is_named_as_a_log(name: str, *, is_small: bool) -> bool:
    """Whether a name suggests a log.

    An ambiguous name counts only if the values are small enough to be logs.
    """
    return bool(_SURELY_A_LOG.match(name) or (_LIKELY_A_LOG.search(name) and is_small))


def in_logs_already(names: Sequence[str]) -> Doubt:
    return Doubt(
        "wrong_units",
        f"{', '.join(names)} may be in logs already",
        "this fit takes levels and takes its own logs",
        f"If so, pass 'exp({names[0]})' and the like",
    )
