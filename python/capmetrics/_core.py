"""The compiled core: the AVX2 build where this processor can run it, else the baseline one."""

import copyreg
import importlib
import importlib.util
import os
from types import ModuleType
from typing import Any


def _load() -> tuple[str, ModuleType]:
    wanted = os.environ.get("CAPMETRICS_ISA", "").strip().lower()
    if wanted not in ("", "baseline", "avx2"):
        raise ImportError(f"CAPMETRICS_ISA must be 'baseline' or 'avx2'; received {wanted!r}")
    baseline = importlib.import_module("capmetrics._core_baseline")
    usable = baseline.cpu_has_avx2() and importlib.util.find_spec("capmetrics._core_avx2")
    if wanted == "avx2" and not usable:
        raise ImportError("CAPMETRICS_ISA is 'avx2', but this processor or build has no AVX2")
    if wanted == "baseline" or not usable:
        return "baseline", baseline
    return "avx2", importlib.import_module("capmetrics._core_avx2")


ISA, _module = _load()
globals().update({name: value for name, value in vars(_module).items() if name[0] != "_"})


# Pickles name these functions and not a build, so workers may have other processors.
def _make_layout(offsets: Any, periods: Any) -> Any:
    return _module.Layout(offsets, periods)


def _make_expr(op: str, operands: list[Any], value: float) -> Any:
    return _module.Expr(getattr(_module.Op, op), operands, value)


copyreg.pickle(_module.Layout, lambda x: (_make_layout, (x.offsets.copy(), x.periods.copy())))
copyreg.pickle(_module.Expr, lambda x: (_make_expr, (x.op.name, x.operands, x.value)))
