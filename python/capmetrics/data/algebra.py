"""Functions on compiled expressions, so that a model's code reads like its equations."""

from collections.abc import Iterable

from capmetrics._core import Expr, Op

Term = Expr | float


def as_expr(term: Term) -> Expr:
    return term if isinstance(term, Expr) else Expr(float(term))


def apply(op: Op, *operands: Term) -> Expr:
    return Expr(op, [as_expr(operand) for operand in operands], 0.0)


def column(position: int) -> Expr:
    return Expr(Op.column, [], position)


def parameter(position: int) -> Expr:
    return Expr(Op.parameter, [], position)


def log(x: Term) -> Expr:
    return apply(Op.log, x)


def exp(x: Term) -> Expr:
    return apply(Op.exp, x)


def lag(x: Term, periods: int = 1) -> Expr:
    return Expr(Op.shift, [as_expr(x)], periods)


def lead(x: Term, periods: int = 1) -> Expr:
    return lag(x, -periods)


def diff(x: Term, periods: int = 1) -> Expr:
    return x - lag(x, periods)


def less(x: Term, y: Term) -> Expr:
    return apply(Op.less, x, y)


def only_if(x: Term, condition: Term) -> Expr:
    """`x` where the condition holds, and missing elsewhere."""
    return apply(Op.only_if, x, condition)


def fill(x: Term, otherwise: Term) -> Expr:
    return apply(Op.fill, x, otherwise)


def total(terms: Iterable[Term]) -> Expr:
    """Add expressions as a balanced tree, so that a long sum does not nest deeply."""
    parts = [as_expr(term) for term in terms]
    if len(parts) <= 1:
        return parts[0] if parts else Expr(0.0)
    return total(parts[: len(parts) // 2]) + total(parts[len(parts) // 2 :])
