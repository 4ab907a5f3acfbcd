"""Lists every public name, signature and flag. Run this file to rewrite the list."""

import argparse
import ast
import importlib
import inspect
from pathlib import Path

import capmetrics as cm
from capmetrics import cli

LIST = Path(__file__).with_name("public_api.txt")


def signature(function):
    found = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in found.parameters.values()]
    return str(inspect.Signature([each for each in bare if each.name != "self"]))


def members(path, kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("capmetrics")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    for name in sorted(name for name in names if name[0] != "_"):
        member = getattr(kind, name, None)
        yield f"{path}.{name}" + (signature(member) if callable(member) else "")


def names(path, module):
    for name in sorted(module.__all__):
        found, here = getattr(module, name), f"{path}.{name}"
        if inspect.ismodule(found):
            yield from names(here, found)
        elif inspect.isclass(found):
            built_by_users = issubclass(found, (cm.Panel, cm.Efficiency, cm.simulate.Economy))
            yield here + (signature(found) if built_by_users else "")
            yield from members(here, found)
        else:
            yield here + (signature(found) if callable(found) else "")


def flags(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from flags(command)
        else:
            yield f"{parser.prog} {' '.join(action.option_strings) or action.dest}"


def listing():
    return "\n".join([*names("cm", cm), *flags(cli._parser())]) + "\n"


def test_the_public_api_is_as_listed():
    assert listing().splitlines() == LIST.read_text().splitlines()


def test_the_stub_and_the_lazy_loader_name_the_same_things():
    stub = ast.parse(Path(cm.__file__).with_suffix(".pyi").read_text())
    imported = {
        each.name: getattr(importlib.import_module(node.module), each.name, None)
        for node in stub.body
        if isinstance(node, ast.ImportFrom)
        for each in node.names
    }
    assert sorted(imported) == sorted(ast.literal_eval(stub.body[-1].value)) == cm.__all__
    assert all(found in (None, getattr(cm, name)) for name, found in imported.items())
    assert set(cm.__all__) <= set(dir(cm))
    assert not hasattr(cm, "no_such_name")


if __name__ == "__main__":
    LIST.write_text(listing())
