"""Choosing the kind of covariance: how the disturbances may be correlated across rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias, get_args

import numpy as np
import pandas as pd

from capmetrics import _core
from capmetrics._arguments import Codes, choice, refuse, whole
from capmetrics._choices import CovType
from capmetrics.data.groups import Grouping, group_label
from capmetrics.data.store import unit_codes
from capmetrics.estimate.sample import Sample

COV_TYPES = get_args(CovType)
Clusters: TypeAlias = Grouping | list[Grouping]
"""What to cluster by. A tuple is every combination of its parts, and a list of two is two-way."""


@dataclass(frozen=True)
class Dependence:
    kind: str
    clusters: Codes | None = None  # None means clustering by unit
    cluster_names: tuple[str, ...] = ()  # one name, or two for two-way clusters
    cluster_labels: tuple[pd.Index, ...] = ()  # by code; none when clustering by unit
    second_clusters: Codes | None = None
    lags: int = -1  # negative for the default

    def recoded(self, recode: Callable[[Codes], Codes]) -> "Dependence":
        if self.clusters is None:
            return self
        second = None if self.second_clusters is None else recode(self.second_clusters)
        return replace(self, clusters=recode(self.clusters), second_clusters=second)

    def on_sample(self, sample: Sample) -> "Dependence":
        """This covariance, restricted to the rows that a sample keeps."""
        ways = [
            sample.take_groups(each)
            for each in (self.clusters, self.second_clusters)
            if each is not None
        ]
        if not ways:
            return self
        labels = tuple(own[used] for own, (_, used) in zip(self.cluster_labels, ways, strict=False))
        second = ways[1][0] if len(ways) > 1 else None
        return replace(self, clusters=ways[0][0], second_clusters=second, cluster_labels=labels)

    def on(self, rows: Codes) -> "Dependence":
        """This covariance, restricted to the given rows."""
        return self.recoded(lambda codes: _core.gather_codes(codes, rows))

    @property
    def is_clustered(self) -> bool:
        return self.kind in ("cluster", "jackknife")

    @property
    def type(self) -> _core.Covariance:
        return _core.Covariance["cluster" if self.is_clustered else self.kind]

    def codes(self, layout: _core.Panel) -> Codes:
        """The cluster of each row for resampling, numbered from 0 with no number skipped."""
        if self.clusters is None:
            return unit_codes(layout)
        ranks = np.cumsum(np.bincount(self.clusters) > 0, dtype=np.int32) - np.int32(1)
        return _core.gather_codes(ranks, self.clusters)

    def count_groups(self, layout: _core.Panel) -> int:
        """The number of clusters in the first grouping, or of periods under Driscoll-Kraay. Otherwise 0."""
        if self.kind == "driscoll_kraay":
            return int(np.count_nonzero(np.bincount(layout.periods)))
        if not self.is_clustered:
            return 0
        if self.clusters is None:
            return layout.units
        return int(np.count_nonzero(np.bincount(self.clusters)))

    def describe(self, clusters: int, lags: int) -> str:
        names = " and by ".join(self.cluster_names)
        fewer = "" if self.second_clusters is None else " in the smaller set"
        return {
            "classical": "classical",
            "robust": "robust to heteroskedasticity",
            "cluster": f"clustered by {names} ({clusters} clusters{fewer})",
            "jackknife": f"jackknife by {names} ({clusters} clusters)",
            "hac": f"HAC (Bartlett, lags: {lags})",
            "driscoll_kraay": f"Driscoll-Kraay (Bartlett, lags: {lags})",
            "pooled": "autocorrelations pooled over units, with a variance for each unit",
        }[self.kind]


def _clustered(sample: Sample, kind: str, cluster: Clusters, linear: bool) -> Dependence:
    ways = cluster if isinstance(cluster, list) else [cluster]
    if not 1 <= len(ways) <= (2 if linear and kind == "cluster" else 1):
        refuse(
            "cluster",
            "be one grouping, or for a linear fit with cov_type='cluster' a list of two",
            cluster,
            "A tuple, such as ('industry', 'year'), clusters by every combination",
        )
    codes, labels = zip(*(sample.read_groups(each, "cluster") for each in ways), strict=True)
    names = tuple(group_label(each, "cluster") for each in ways)
    return Dependence(kind, codes[0], names, labels, codes[1] if len(ways) == 2 else None)


def choose_covariance(
    sample: Sample,
    cov_type: str | None,
    cluster: Clusters | None,
    hac_lags: int | None,
    default: str | None = None,
    *,
    linear: bool = False,
) -> Dependence:
    """Choose the covariance: the user's choice, or else the model's default, or else the panel's
    default.

    Rows with no cluster are dropped.
    """
    store = sample.store
    several = store.time is not None and sample.has_several_units
    if cov_type is not None:
        kind = choice("cov_type", cov_type, COV_TYPES)
    elif cluster is not None:
        kind = "cluster"
    elif hac_lags is not None:
        kind = "hac"
    else:
        kind = default or ("cluster" if several else "robust" if store.time is None else "hac")
    if kind == "jackknife" and not linear:
        refuse(
            "cov_type",
            "be 'jackknife' only in a linear fit",
            kind,
            "Use 'cluster', or the bootstrap",
        )
    if cluster is not None and kind not in ("cluster", "jackknife"):
        refuse("cov_type", "be 'cluster' when cluster is given", kind)
    if kind in ("hac", "driscoll_kraay"):
        store.need_neighbors(f"cov_type={kind!r}")
        return Dependence(kind, lags=-1 if hac_lags is None else whole("hac_lags", hac_lags))
    if hac_lags is not None:
        refuse("cov_type", "be 'hac' or 'driscoll_kraay' when hac_lags is given", kind)
    if kind not in ("cluster", "jackknife"):
        return Dependence(kind)
    if cluster is not None:
        return _clustered(sample, kind, cluster, linear)
    if (store.unit is None and kind == "cluster") or not sample.has_several_units:
        refuse("cluster", "name the clusters when the data do not have several units", None)
    return Dependence(kind, cluster_names=("row" if store.unit is None else str(store.unit),))
