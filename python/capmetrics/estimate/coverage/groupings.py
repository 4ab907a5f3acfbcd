"""The groups of units within which a coverage check looks for shared shocks."""

from contextlib import suppress

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes
from capmetrics._messages import silenced
from capmetrics.data.groups import Grouping, group_label, groups
from capmetrics.data.store import Store, unit_codes
from capmetrics.estimate.recorded_call import RecordedCall


def _columns_that_group_units(store: Store) -> dict[str, Codes]:
    found, owners = {}, unit_codes(store.layout)
    for name, values in store.columns.items():
        with suppress(TypeError):  # a column of lists cannot be a grouping
            few = pd.Series(values[store.layout.offsets[:-1]]).nunique() <= store.layout.units / 2
            if few and _core.lies_within(owners, codes := pd.factorize(values)[0].astype(np.int32)):
                found[str(name)] = codes
    return found


def candidate_groupings(call: RecordedCall, industry: Grouping | None) -> dict[str, Codes]:
    """List the groupings within which units may share shocks.

    If `industry` is given, it is the only grouping. Otherwise the groupings are those that the fit
    names, and every column that is constant within units.
    """
    store = call.store
    if industry is not None:
        return {group_label(industry, "industry"): groups(store, industry, "industry")[0]}
    found, cluster = {}, call.arguments.get("cluster")
    for each in [
        *(cluster if isinstance(cluster, list) else [cluster]),
        call.arguments.get("industry"),
    ]:
        if each is not None:
            with silenced():  # the fit has already issued these warnings
                found[group_label(each, "the given groups")] = groups(store, each, "industry")[0]
    found |= _columns_that_group_units(store)
    return {
        name: codes for name, codes in found.items() if 0 < codes.max() < store.layout.units - 1
    }
