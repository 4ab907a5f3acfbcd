"""The econometrics of capital: stocks, user costs, and the models estimated from them.

`__all__` lists the public API. Everything else is private.
"""

import ast as _ast
import os as _os
from importlib import import_module as _import_module
from typing import Any as _Any

from capmetrics import _core, errors  # noqa: F401  (a build that cannot run here fails at import)


def _read_homes() -> dict[str, str]:
    """Map each public name to its module, by reading the stub file that type checkers also read."""
    with open(_os.path.join(_os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as stub:
        imports = [
            node for node in _ast.parse(stub.read()).body if isinstance(node, _ast.ImportFrom)
        ]
    return {each.name: str(node.module) for node in imports for each in node.names}


_HOMES = _read_homes()
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> _Any:
    """Load a public name when it is first used, so that a script pays only for what it needs."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if _HOMES[name] == __name__:
        return _import_module(f"{__name__}.{name}")
    found = globals()[name] = getattr(_import_module(_HOMES[name]), name)
    return found


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
