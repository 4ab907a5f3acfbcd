"""How many clusters an estimate really rests on."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Floats
from capmetrics._doubts import Doubt
from capmetrics._messages import listed
from capmetrics._sums import dot
from capmetrics.data.store import unit_codes
from capmetrics.estimate.dependence import Dependence
from capmetrics.estimate.linear.design import Design

FEW_CLUSTERS = 40  # effective ones; below this the Wald interval covers too little
FEW_PERIODS = 20  # the same for Driscoll-Kraay errors, which treat each period as one draw


class ClusterWeights(NamedTuple):
    """Each cluster's share of what the data say about one estimate."""

    shares: Floats
    labels: pd.Index

    @property
    def effective(self) -> float:
        return float(1 / dot(self.shares, self.shares))

    @property
    def is_few(self) -> bool:
        return self.effective < FEW_CLUSTERS - 1e-9  # exactly 40 equal clusters are enough

    @property
    def heaviest(self) -> str:
        (label,) = self.labels[[self.shares.argmax()]].tolist()
        values = label if isinstance(self.labels, pd.MultiIndex) else [label]
        named = zip(self.labels.names, values, strict=True)
        return ", ".join(f"{name} {value}" for name, value in named)


def cluster_weights(
    layout: _core.Panel,
    dependence: Dependence,
    units: pd.Index,
    design: Design | None,
    combinations: Floats,
) -> list[ClusterWeights]:
    """For each column of `combinations`. With two-way clusters, those of the more concentrated way.

    With a `design`, a share is of sum x^2, as in clusters.hpp. Without, it is of the rows. A design
    may stack several equations, each with all the rows of `layout`.
    """
    ways = zip(
        dependence.cluster_names,
        (dependence.clusters, dependence.second_clusters),
        dependence.cluster_labels or [units],
        strict=False,
    )
    by_way = []
    for name, given, labels in ways:
        codes = unit_codes(layout) if given is None else given
        sizes = np.diff(layout.offsets) if given is None else np.bincount(codes)
        if design is None:
            shares = np.broadcast_to(
                sizes[:, None] / len(codes), (len(sizes), combinations.shape[1])
            )
        else:
            stacked = np.tile(codes, design.layout.rows // layout.rows)
            one_way = replace(design, dependence=Dependence("cluster", stacked))
            shares = _core.cluster_weights(design.layout, one_way, combinations)
        present = np.flatnonzero(sizes)
        index = labels if len(present) == len(labels) else labels[present]
        if index.nlevels == 1 and index.name != name:
            index = index.rename(name)
        by_way.append([ClusterWeights(each[present], index) for each in shares.T])
    if len(by_way) == 1:
        return by_way[0]
    return [min(each, key=lambda way: way.effective) for each in zip(*by_way, strict=True)]


def few_clusters(weights: Mapping[str, ClusterWeights], remedy: str) -> Doubt:
    """The doubt for a fit in which some of the parameters in `weights` rest on few clusters."""
    few = [name for name, each in weights.items() if each.is_few]
    worst = min(few, key=lambda name: weights[name].effective)
    own = weights[worst]
    return Doubt(
        "few_clusters",
        "there are few effective clusters"
        + ("" if few == list(weights) else f" for {listed(few)}"),
        f"the estimate of {worst} rests on about {own.effective:.1f} out of {len(own.shares)}, and "
        f"{own.heaviest} alone weighs {own.shares.max():.0%}. Below {FEW_CLUSTERS}, the Wald "
        "interval is often too short",
        remedy,
        tuple(few),
    )


def few_periods(periods: int) -> Doubt:
    return Doubt(
        "few_periods",
        "there are few periods for Driscoll-Kraay errors",
        f"they rest on {periods} periods, and below {FEW_PERIODS} they are often too small",
        "Cluster by unit and add period effects, or use a longer panel",
    )
