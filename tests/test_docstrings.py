"""Every public call explains itself, in its docstring and in an editor."""

import importlib.machinery
import inspect
import re
import sys
import typing
from pathlib import Path

import pytest

import capmetrics as cm
from capmetrics import _core

CHOICES = ("method", "cov_type", "gaps", "invested", "kind", "form", "capital_at", "nonpositive")


def public_names(path="cm", module=cm):
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.ismodule(member):
            yield from public_names(f"{path}.{name}", member)
        elif callable(member):
            yield f"{path}.{name}", member


NAMES = dict(public_names())
BUILT_BY_USERS = (
    cm.Panel,
    cm.Geometric,
    cm.StraightLine,
    cm.OneHossShay,
    cm.Hyperbolic,
    cm.EfficiencyTable,
    cm.Mixture,
)
CALLS = {
    path: each
    for path, each in NAMES.items()
    if each in BUILT_BY_USERS or not inspect.isclass(each)
}
for kind in filter(inspect.isclass, NAMES.values()):
    for name, method in inspect.getmembers(kind, inspect.isroutine):
        if name[0] != "_" and (getattr(method, "__module__", None) or "").startswith("capmetrics"):
            CALLS[method.__qualname__] = method


def section(text, heading):
    return text.partition(f"\n{heading}:\n")[2].partition("\n\n")[0]


@pytest.mark.parametrize("path", CALLS)
def test_a_docstring_has_each_argument_what_is_returned_and_an_example(path):
    call = CALLS[path]
    text, signature = inspect.getdoc(call), inspect.signature(call)
    documented = re.findall(r"^    \**(\w+):", section(text, "Args"), re.MULTILINE)
    assert sorted(documented) == sorted(set(signature.parameters) - {"self"})
    if not inspect.isclass(call) and signature.return_annotation != "None":
        assert section(text, "Returns")
    assert ">>> " in section(text, "Examples")
    if path.startswith("cm.fit_"):
        assert section(text, "Raises")
        assert section(text, "References") or call is cm.fit_by


@pytest.mark.parametrize("path", CALLS)
def test_a_signature_is_short_and_offers_its_choices(path):
    call = CALLS[path]
    assert "numpy.ndarray" not in str(inspect.signature(call))  # aliases are not spelled out
    hints = typing.get_type_hints(call)
    assert all("Literal" in str(hints[name]) for name in CHOICES if name in hints)


@pytest.mark.slow
def test_jedi_gives_a_signature_and_a_docstring_for_every_name(monkeypatch):
    jedi = pytest.importorskip("jedi")
    # Jedi cannot see through the finder of an editable install, so it is pointed at the files.
    monkeypatch.setattr(sys, "meta_path", [importlib.machinery.PathFinder])
    environment = jedi.InterpreterEnvironment()
    project = jedi.Project(".", sys_path=[str(Path(cm.__file__).parent.parent), *sys.path])
    for path, member in NAMES.items():
        code = f"import capmetrics as cm\n{path}("
        signatures = jedi.Script(code, environment=environment, project=project).get_signatures()
        assert signatures, path
        assert inspect.getdoc(member).splitlines()[0] in signatures[0].docstring(), path
        if path in CALLS:
            shown = [each.name for each in signatures[0].params]
            assert shown == list(inspect.signature(member).parameters), path


@pytest.mark.parametrize(
    ("call", "argument", "members"),
    [
        (cm.allowance_value, "timing", _core.AllowanceTiming),
        (cm.perpetual_inventory, "invested", _core.Invested),
        (cm.perpetual_inventory, "gaps", _core.Gaps),
        (cm.fit_gmm, "method", _core.GmmMethod),
        (cm.fit_gmm, "errors", _core.GmmErrors),
    ],
)
def test_the_choices_that_editors_offer_are_those_of_the_core(call, argument, members):
    assert set(typing.get_args(typing.get_type_hints(call)[argument])) == set(members.__members__)
