"""Readers for official sources, as their publishers lay them out.

Each gives a `Panel` with plain column names. Its `descriptions` state what each column holds and
in which units, and its `notes` count whatever was left out. Where a source has aggregates that
overlap their parts, the column `is_aggregate` marks them.
"""

from capmetrics.data.sources.bea_bls import read_bea_bls
from capmetrics.data.sources.compustat import read_compustat
from capmetrics.data.sources.euklems import read_euklems
from capmetrics.data.sources.fred import read_fred
from capmetrics.data.sources.nber import read_nber_ces
from capmetrics.data.sources.pwt import read_pwt
from capmetrics.data.sources.statcan import read_statcan

__all__ = [
    "read_bea_bls",
    "read_compustat",
    "read_euklems",
    "read_fred",
    "read_nber_ces",
    "read_pwt",
    "read_statcan",
]
