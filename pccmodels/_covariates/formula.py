"""A model formula, such as "age + C(region)", restricted to what is safe to read from a file.

Formulaic parses and evaluates it. That runs each factor as Python, so every factor is first checked
to hold nothing but column names, arithmetic and the transforms listed here.
"""

from __future__ import annotations

import ast
import re
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    import formulaic

FUNCTIONS = {
    name: getattr(np, name)
    for name in ("abs", "cos", "exp", "log", "log10", "log1p", "log2", "sin", "sqrt")
}
"""The functions that a formula may call, bare or as `np.log`."""

OFFSET = "offset"
"""The transform that marks a term whose coefficient is 1."""

_TRANSFORMS = {"C", "I", OFFSET, "bs", "cc", "center", "cr", "poly", "scale"}
_CONTRASTS = {"Sum", "Treatment", "contr.sum", "contr.treatment"}
_CALLABLE = {*FUNCTIONS, *(f"np.{name}" for name in FUNCTIONS), *_TRANSFORMS, *_CONTRASTS}
_CONSTANTS = {"np.pi", *_CONTRASTS}
_OPERATORS = ast.Add, ast.Sub, ast.Mult, ast.Div, ast.FloorDiv, ast.Mod, ast.BitAnd, ast.BitOr
_QUOTED = "_quoted_column_"
_LONGEST = 5000
_HIGH_POWER = re.compile(r"(\*\*|\^)[\s(+]*\d\d")


class _Columns(NamedTuple):
    """The columns that an expression reads, and those of them that it takes as categories."""

    read: tuple[str, ...] = ()
    coded: tuple[str, ...] = ()

    @classmethod
    def of_all(cls, parts: list[_Columns]) -> _Columns:
        read = tuple(dict.fromkeys(name for part in parts for name in part.read))
        return cls(read, tuple(dict.fromkeys(name for part in parts for name in part.coded)))


def _is_number(node: ast.expr) -> bool:
    if isinstance(node, ast.UnaryOp):
        return _is_number(node.operand)
    return isinstance(node, ast.Constant) and isinstance(node.value, int | float)


def _is_literal(node: ast.expr) -> bool:
    if isinstance(node, ast.List | ast.Tuple):
        return all(map(_is_literal, node.elts))
    is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
    # Formulaic would read a backtick in a string differently, and might find code there.
    return _is_number(node) or (is_text and not re.search(f"`|{_QUOTED}", ast.unparse(node)))


def _is_flag(node: ast.expr) -> bool:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr | ast.Mult):
        return _is_flag(node.left) and _is_flag(node.right)
    return (
        _is_flag(node.operand) if isinstance(node, ast.UnaryOp) else isinstance(node, ast.Compare)
    )


def _columns_of_call(call: ast.Call) -> _Columns:
    function = ast.unparse(call.func)
    if function not in _CALLABLE or not all(keyword.arg for keyword in call.keywords):
        raise SyntaxError
    arguments = [*call.args, *(keyword.value for keyword in call.keywords)]
    found = _Columns.of_all([_columns_in(one) for one in arguments if not _is_literal(one)])
    if function != "C":
        return found
    if not (call.args and isinstance(call.args[0], ast.Name)) or call.keywords:
        raise SyntaxError
    return found._replace(coded=(call.args[0].id,))


def _columns_in(node: ast.expr) -> _Columns:
    """Return the columns that an expression reads; raise `SyntaxError` if it is not allowed."""
    match node:
        case _ if _is_number(node) or ast.unparse(node) in _CONSTANTS:
            return _Columns()
        case ast.Name(id=name):
            return _Columns(read=(name,))
        case ast.UnaryOp(operand=operand):
            return _columns_in(operand)
        case ast.BinOp(left=base, op=ast.Pow(), right=power) if _is_number(power):
            if (found := _columns_in(base)).read:
                return found
        case ast.BinOp(left=left, op=ast.Add(), right=right) if all(map(_is_flag, [left, right])):
            raise ValueError(
                f"In a formula, the sum of two comparisons in {ast.unparse(node)!r:.80} would be "
                "their logical 'or'. To count them, multiply the first by 1; for 'or', use |."
            )
        case ast.BinOp(left=left, op=operator, right=right) if isinstance(operator, _OPERATORS):
            return _Columns.of_all([_columns_in(left), _columns_in(right)])
        case ast.Compare(left=left, comparators=others):
            operands = [one for one in (left, *others) if not _is_literal(one)]
            return _Columns.of_all(list(map(_columns_in, operands)))
        case ast.Call():
            return _columns_of_call(node)
    raise SyntaxError


def _columns_of_factor(code: str) -> _Columns:
    quoted = re.findall(r"`([^`]*)`", code)
    names = {f"{_QUOTED}{k}": name for k, name in enumerate(quoted)}
    placeholders = iter(names)
    try:
        plain = re.sub(r"`[^`]*`", lambda _: f" {next(placeholders)} ", code)
        found = _columns_in(ast.parse(plain.strip(), mode="eval").body)
    except (SyntaxError, RecursionError):
        raise ValueError(
            f"The term {code!r:.80} is not allowed in a formula. It may hold column names, "
            f"arithmetic, comparisons and these functions: {', '.join(sorted(FUNCTIONS))}, "
            f"{', '.join(sorted(_TRANSFORMS))}; C takes a column and a contrast. Compute anything "
            "else as a column of the table."
        ) from None
    return _Columns(*(tuple(names.get(name, name) for name in part) for part in found))


def parsed(text: str) -> formulaic.SimpleFormula:
    """Parse a formula's right-hand side, without evaluating anything."""
    import formulaic  # It takes a second to import.

    if len(text) > _LONGEST or _HIGH_POWER.search(text):
        raise ValueError(f"The formula {text!r:.80} is too long, or has a power above 9.")
    try:
        terms = formulaic.Formula(text)
    except (formulaic.errors.FormulaicError, SyntaxError, RecursionError) as error:
        cause = str(error).partition("\n")[0]
        raise ValueError(f"The formula {text!r:.80} cannot be read: {cause}") from None
    except (AttributeError, IndexError):  # Formulaic's parser fails so on "(]" and on "{``}".
        raise ValueError(
            f"The formula {text!r:.80} cannot be read. Check its brackets and quotes."
        ) from None
    if not isinstance(terms, formulaic.SimpleFormula):
        raise ValueError(
            f"The formula {text!r:.80} must be a right-hand side alone, such as 'age + sex', with "
            "no response and no '|'."
        )
    return terms


def _check_offsets(text: str, terms: formulaic.SimpleFormula) -> None:
    """Raise `ValueError` unless every offset is a whole term that is added."""
    call = re.compile(rf"\b{OFFSET}\s*\(")
    involved = [term for term in terms if call.search(str(term))]
    are_whole = all(re.fullmatch(rf"{OFFSET}\(.*\)", str(term)) for term in involved)
    are_alone = all(len(term.factors) == 1 for term in involved)
    if not (are_whole and are_alone and len(involved) == len(call.findall(text))):
        raise ValueError(
            f"In the formula {text!r:.80}, an offset must be a term of its own that is added, as "
            "in 'age + offset(log(years))'."
        )


def _check_distinct(text: str, parts: list[_Columns]) -> None:
    """Raise `ValueError` for two names under which formulaic would keep one transform's state."""
    seen: dict[str, str] = {}
    for name in _Columns.of_all(parts).read:
        other = seen.setdefault(re.sub(r"\W", "_", name), name)
        if other != name:
            raise ValueError(
                f"The formula {text!r:.80} transforms {other!r} and {name!r}, whose names differ "
                "only in their signs. Rename one."
            )


@dataclass(frozen=True)
class ModelFormula:
    """The right-hand side of a regression. `parse` makes one.

    Attributes
    ----------
    columns
        The covariates that it reads.
    coded
        Those that it declares to be categories, by `C(column)`.
    """

    text: str
    columns: tuple[str, ...] = field(compare=False)
    coded: tuple[str, ...] = field(compare=False)

    @classmethod
    def parse(cls, text: object) -> ModelFormula:
        """Check a user's or a file's formula."""
        if not isinstance(text, str):
            raise TypeError(f"A formula is a string such as 'age + sex', not {text!r:.60}.")
        terms = parsed(text)
        parts = []
        computed = []
        for factor in (factor for term in terms for factor in term.factors):
            if factor.eval_method.value == "lookup":
                parts.append(_Columns(read=(factor.expr,)))
            else:
                computed.append(_columns_of_factor(factor.expr))
                parts.append(computed[-1])
        _check_offsets(text, terms)
        _check_distinct(text, computed)
        return cls(text, *_Columns.of_all(parts))
