"""One pair-copula's density, CDF, h-functions and inverses, as networks on probabilities."""

from __future__ import annotations

import math

from pccmodels._families.cdf import cdf_formula
from pccmodels._families.family import Form
from pccmodels._families.wiring import UNIFORM, add_inverse_step, add_step
from pccmodels._kernels.expression import Expr, Value, is_nan, where
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.network import NetworkBuilder
from pccmodels._kernels.probability import Probability
from pccmodels._scales import LIMIT


def density(
    builder: NetworkBuilder, form: Form, u: int, v: int, *parameters: int
) -> list[list[int]]:
    """Add the stages of the log density to a network."""
    outside_u, first = UNIFORM.add(builder, u)
    outside_v, second = UNIFORM.add(builder, v)
    step = add_step(builder, form, first, second, parameters)
    return [[outside_u, outside_v, *step.terms]]


def distribution(builder: NetworkBuilder, form: Form, *wires: int) -> list[list[int]]:
    """Add the stages of the CDF to a network."""
    formula = Formula(cdf_formula, (form._replace(surface=None),))  # One kernel serves any surface.
    return [builder.add(formula, wires, constants=form.lookups)]


def _to_probability(logit: Expr, given: Expr, target: Expr) -> list[Value]:
    """Return the probability with this logit, exact where `target` is 0 or 1."""
    value = where(logit < 0.1 - LIMIT, 0, Probability.from_logit(logit).value)
    value = where((target > 0) & (target < 1) | is_nan(logit), value, target)
    return [where((given >= 0) & (given <= 1) & (target >= 0) & (target <= 1), value, math.nan)]


def conditional(
    builder: NetworkBuilder,
    form: Form,
    given_first: bool,
    inverse: bool,
    given: int,
    target: int,
    *parameters: int,
) -> list[list[int]]:
    """Add the stages of an h-function or its inverse to a network."""
    _, known = UNIFORM.add(builder, given)
    _, other = UNIFORM.add(builder, target)
    if inverse:
        result = add_inverse_step(builder, form, known, other, parameters, given_first=given_first)
    elif given_first:
        result = add_step(builder, form, known, other, parameters).second
    else:
        result = add_step(builder, form, other, known, parameters).first
    return [builder.add(Formula(_to_probability), [result.on("logit"), given, target])]
