"""An expression's text as a Python syntax tree, with every name kept as it was written.

Python's parser cannot read a name in backticks or a reserved word such as `lambda`, and it changes
the Unicode form of other names. So each such name is replaced by a placeholder before parsing.
"""

import ast
import keyword
import re
from collections.abc import Iterator
from functools import partial
from typing import NoReturn

from capmetrics._messages import shown
from capmetrics.errors import DataError

MAX_LENGTH = 20_000
MAX_DEPTH = 200
RESERVED_WORDS = ("and", "or", "not", "in", "is", "if", "else", "True", "False", "None")

_NAME = r"(?:[A-Za-z_]|[^\x00-\x7f\s])(?:[A-Za-z0-9_]|[^\x00-\x7f\s])*"
_TOKENS = rf"""`[^`]*`|"[^"]*"|'[^']*'|[\s^#]|{_NAME}"""


class Syntax:
    """The tree of one expression."""

    def __init__(self, text: str, argument: str) -> None:
        self.text, self._argument = text, argument
        self._written: dict[str, str] = {}  # the names as written, by placeholder
        self._prefix = "quoted"
        while self._prefix in text:
            self._prefix += "_"

    def refuse(self, problem: str) -> NoReturn:
        raise DataError(f"{self._argument} {problem}; received {shown(self.text)}") from None

    def _substitute(self, keywords_are_names: bool, match: re.Match[str]) -> str:
        token = match.group()
        if token == "^":
            self.refuse("must use ** for a power, not ^")
        if token == "#":  # Python would drop the rest as a comment
            self.refuse("must put a name that holds # in backticks")
        is_keyword = keywords_are_names and keyword.iskeyword(token) and token not in RESERVED_WORDS
        if token[0] == "`" or is_keyword or (token.isidentifier() and not token.isascii()):
            placeholder = f"{self._prefix}{len(self._written)}"
            self._written[placeholder] = token
            return f" {placeholder} "
        return " " if token.isspace() else token

    def tree(self) -> ast.expr | None:
        """The parsed tree, or None if the text is not an expression."""
        if len(self.text) > MAX_LENGTH:
            self.refuse(f"must be at most {MAX_LENGTH} characters long")
        # The second attempt treats reserved words as Python does. The parser can then say which
        # unsupported form the text uses.
        return self._parsed(keywords_are_names=True) or self._parsed(keywords_are_names=False)

    def _parsed(self, *, keywords_are_names: bool) -> ast.expr | None:
        source = re.sub(_TOKENS, partial(self._substitute, keywords_are_names), self.text).strip()
        try:
            return ast.parse(source, mode="eval").body
        except (RecursionError, MemoryError):
            self.refuse(f"must nest at most {MAX_DEPTH} deep")
        except (SyntaxError, ValueError) as error:
            if "nested" in str(error):
                self.refuse(f"must nest at most {MAX_DEPTH} deep")
        return None

    def is_quoted(self, node: ast.Name) -> bool:
        return self._written.get(node.id, "").startswith("`")

    def source(self, node: ast.expr) -> str:
        """The text of a part of the tree. A lone name comes without its backticks."""
        if isinstance(node, ast.Name):
            written = self._written.get(node.id, node.id)
            return written[1:-1] if self.is_quoted(node) else written
        try:
            text = ast.unparse(node)
        except RecursionError:
            return self.text
        return re.sub(self._prefix + r"\d+", lambda name: self._written.get(name[0], name[0]), text)


def names_in(text: str) -> Iterator[str]:
    """The names that an expression uses, as they are written. Empty for an invalid expression."""
    syntax = Syntax(text, "the expression")
    try:
        tree = syntax.tree()
    except DataError:
        return
    nodes = [] if tree is None else list(ast.walk(tree))
    functions = {id(node.func) for node in nodes if isinstance(node, ast.Call)}
    for node in nodes:
        if isinstance(node, ast.Name) and id(node) not in functions:
            yield syntax.source(node)
