"""Lists every public name, signature and flag. Run this file to add the new ones to the list.

The list only grows. A signature that gains a keyword gets a second line, and the first must still hold.
"""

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
    return [*names("cm", cm), *flags(cli._parser())]


def arguments(line):
    """A signature's positional and keyword-only arguments, each with its default."""
    found = ast.parse(f"def f({line.partition('(')[2]}: ...").body[0].args
    positional = [*found.posonlyargs, *found.args]
    defaults = [None] * (len(positional) - len(found.defaults)) + found.defaults
    pairs = (
        zip(positional, defaults, strict=True),
        zip(found.kwonlyargs, found.kw_defaults, strict=True),
    )
    return [
        [(each.arg, default and ast.unparse(default)) for each, default in own] for own in pairs
    ]


def still_holds(old, new):
    """Whether every call of the old signature means the same under the new one."""
    (old_positional, old_keywords), (positional, keywords) = arguments(old), arguments(new)
    given, offered = dict(old_positional + old_keywords), dict(positional + keywords)
    order = [name for name, _ in old_positional]
    return (
        [name for name, _ in positional[: len(order)]] == order
        and all(
            name in offered and default in (None, offered[name]) for name, default in given.items()
        )
        and all(default is not None for name, default in offered.items() if name not in given)
    )


def test_every_public_name_is_listed():
    assert sorted(set(listing()) - set(LIST.read_text(encoding="utf-8").splitlines())) == []


def test_all_that_was_ever_listed_still_holds():
    today = {line.partition("(")[0]: line for line in listing()}
    for line in LIST.read_text(encoding="utf-8").splitlines():
        now = today[line.partition("(")[0]]
        assert line == now or still_holds(line, now), line


def test_a_broken_signature_is_noticed():
    assert still_holds("f(a, *, b=1)", "f(a=0, c=2, *, b=1, d=None)")
    for broken in ("f(a, *, b=2)", "f(c, a, *, b=1)", "f(a)", "f(a, *, b=1, c)"):
        assert not still_holds("f(a, *, b=1)", broken)


def test_the_stub_and_the_lazy_loader_name_the_same_things():
    stub = ast.parse(Path(cm.__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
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
    lines, place = LIST.read_text(encoding="utf-8").splitlines(), 0
    for line in listing():  # a new line goes after the one that comes before it today
        if line not in lines:
            lines.insert(place, line)
        place = lines.index(line) + 1
    LIST.write_text("\n".join(lines) + "\n")
