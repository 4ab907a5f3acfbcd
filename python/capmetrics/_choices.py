"""The allowed values of each string argument, as Literal types, so that editors can offer them."""

from typing import Literal, TypeAlias

CovType: TypeAlias = Literal["classical", "robust", "cluster", "jackknife", "hac", "driscoll_kraay"]
GmmMethod: TypeAlias = Literal["one_step", "two_step", "iterated", "cue"]
GmmErrors: TypeAlias = Literal["sandwich", "efficient", "windmeijer"]
RobustKind: TypeAlias = Literal["s", "k", "profile"]
BootstrapMethod: TypeAlias = Literal["units", "wild", "block"]
BootstrapKind: TypeAlias = Literal["studentized", "symmetric", "percentile"]
ProductionMethod: TypeAlias = Literal["op", "lp", "acf", "gnr"]

Invested: TypeAlias = Literal["end", "mid", "start"]
Gaps: TypeAlias = Literal["restart", "interpolate", "zero", "error"]
Unseeded: TypeAlias = Literal["missing", "zero"]
CapitalAt: TypeAlias = Literal["start", "end"]
Nonpositive: TypeAlias = Literal["exclude", "missing", "error"]

Frequency: TypeAlias = Literal["Y", "Q", "M"]
DecimalMark: TypeAlias = Literal[".", ","]
