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
    built = [
        isa for isa in ("baseline", "avx2") if importlib.util.find_spec(f"capmetrics._core_{isa}")
    ]
    first = importlib.import_module(f"capmetrics._core_{built[0] if built else 'baseline'}")
    usable = [isa for isa in built if isa == "baseline" or first.cpu_has_avx2()]
    if not usable or wanted not in ("", *usable):
        raise ImportError(
            f"capmetrics was built for {' and '.join(built)}, and cannot run {wanted or 'that'} on "
            "this processor. Check CAPMETRICS_ISA, or install it again with pip"
        )
    isa = wanted or usable[-1]
    return isa, importlib.import_module(f"capmetrics._core_{isa}")


ISA, _module = _load()
globals().update({name: value for name, value in vars(_module).items() if name[0] != "_"})


# A pickle refers to these functions and not to one compiled build. A worker with a different
# processor can therefore load it.
def _make_layout(offsets: Any, periods: Any) -> Any:
    return _module.Panel(offsets, periods)


def _make_expr(op: str, operands: list[Any], value: float) -> Any:
    return _module.Expr(getattr(_module.Op, op), operands, value)


copyreg.pickle(_module.Panel, lambda x: (_make_layout, (x.offsets.copy(), x.periods.copy())))
copyreg.pickle(
    _module.Expr, lambda x: (_make_expr, (_module.Op(x.op_value).name, x.operands, x.value))
)
