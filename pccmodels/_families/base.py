"""The base class of pair-copulas: the public methods, and the formulas that a family defines."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self

import numpy as np

from pccmodels._families import circuits, measures
from pccmodels._families.family import Form, Sufficient, family_of, form_of, values_of
from pccmodels._families.surface import Surface
from pccmodels._kernels.elementary import sinh
from pccmodels._kernels.evaluate import apply, elementwise
from pccmodels._kernels.expression import Expr, Value, wrap
from pccmodels._kernels.formula import Formula
from pccmodels._kernels.numerics import solve
from pccmodels._kernels.probability import Probability, Scale
from pccmodels._parameters.parameter import (
    Parameter,
    ParameterValue,
    StoredValue,
    declared_parameters,
    is_function,
)
from pccmodels._randomness import Seed, open_uniforms
from pccmodels._scales import LIMIT, inside
from pccmodels._tables.alignment import paired
from pccmodels._tensors import Tensor, TensorLike, as_float, is_symbolic, namespace

_ROTATION_ADVICE = (
    " For negative dependence keep the parameter in its range and pass rotation=90 or rotation=270."
)


def _not_implemented(*arguments: object) -> Any:
    raise NotImplementedError("A family must write the formulas _logpdf, _hfunc1 and _tau.")


class PairCopula:
    """The base class of the bivariate copulas, which are immutable values.

    A parameter is a number, an array with a value per row, a PyTensor variable, or left out, for
    a copula that is still to be fitted. On a conditional edge of a vine it may also be a function
    of the conditioning variables. Methods broadcast as NumPy does. They return an array, or a
    PyTensor variable, differentiable twice, if an argument or a parameter is one.

    Attributes
    ----------
    rotation : int
        With c the unrotated density, 90 is c(v, 1 - u), 180 is c(1 - u, 1 - v) and 270 is
        c(1 - v, u).

    Examples
    --------
    >>> import pccmodels as pcc
    >>> pair = pcc.Clayton.from_tau(-0.5, rotation=90)
    >>> pair
    Clayton(theta=2, rotation=90)
    >>> pair.hfunc1([0.1, 0.9], 0.5).round(3)
    array([0.157, 0.957])
    >>> pair.sample(1000, rng=1).shape
    (1000, 2)
    """

    _parameters: tuple[Parameter, ...] = ()
    _rotations: ClassVar[tuple[int, ...]] = (0,)
    _exchangeable: ClassVar[bool] = True
    _is_independence: ClassVar[bool] = False
    """Whether an edge with this copula can be skipped. Having no parameters does not imply that."""
    _has_surface: ClassVar[bool] = False
    """Whether the formulas take an estimated `Surface`, as a lookup, in place of parameters."""
    _sufficient: ClassVar[Sufficient | None] = None
    """The sufficient statistics, if the likelihood depends on the data only through a few means."""
    _scale: ClassVar[Scale] = "logit"
    """The scale of the formulas' arguments; adjacent edges on one scale need no conversion."""
    _is_derived: ClassVar[bool] = False
    """Whether it is built on another family, so that a file does not find it by its own name."""
    _families: ClassVar[dict[str, tuple[type[PairCopula], ...]]] = {}

    _values: tuple[StoredValue, ...]
    _surface: Surface | None = None
    rotation: int

    def __init_subclass__(cls) -> None:
        cls._parameters = declared_parameters(cls) or cls._parameters
        if not cls._is_derived:
            cls._families[cls.__name__] = (*cls._families.get(cls.__name__, ()), cls)

    def __init__(self, *values: ParameterValue, rotation: int = 0) -> None:
        name = type(self).__name__
        if type(self) is PairCopula:
            raise TypeError("PairCopula is a base class: choose a family, such as Gumbel(2.0).")
        if rotation not in self._rotations:
            raise ValueError(
                f"{name}: rotation must be one of {self._rotations}, not {rotation!r}."
            )
        advice = _ROTATION_ADVICE if len(self._rotations) > 1 else ""
        accepted = tuple(
            parameter.accept(value, name, advice)
            for parameter, value in zip(self._parameters, values, strict=True)
        )
        vars(self).update(_values=accepted, rotation=int(rotation))

    @classmethod
    def _make(
        cls, values: Iterable[ParameterValue], rotation: int = 0, surface: Surface | None = None
    ) -> Self:
        """Build a copula from parameter values in order, bypassing the family's constructor."""
        made = object.__new__(cls)
        PairCopula.__init__(made, *values, rotation=rotation)
        vars(made).update(_surface=surface)
        return made

    def _form(self) -> Form:
        return Form(family_of(type(self)), self.rotation, self._surface)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"A pair-copula is immutable: make a new one with the {name} you want."
        )

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A pair-copula is immutable.")

    def __reduce__(self) -> tuple[object, ...]:
        # Rebuilding the copula makes its arrays read-only again.
        return self._make, (self._values, self.rotation, self._surface)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PairCopula) and _identity(self) == _identity(other)

    def __hash__(self) -> int:
        return hash(_identity(self))

    def __repr__(self) -> str:
        items = [
            f"{name}={_shown(value)}"
            for name, value in self.parameters.items()
            if value is not None
        ]
        if self.rotation:
            items.append(f"rotation={self.rotation}")
        return f"{type(self).__name__}({', '.join(items)})"

    @property
    def parameters(self) -> dict[str, StoredValue]:
        """The parameter values by name, with None for any that was left out."""
        return {p.name: value for p, value in zip(self._parameters, self._values, strict=True)}

    def _known(self) -> list[TensorLike]:
        """Return the parameter values; raise `ValueError` if any is unset or is a function."""
        known: list[TensorLike] = []
        for parameter, value in zip(self._parameters, self._values, strict=True):
            name = parameter.name
            if value is None:
                raise ValueError(
                    f"{self!r} has no value for {name}. Give one, estimate it with `fit`, or give "
                    "it a prior with `priors`."
                )
            if is_function(value):
                raise ValueError(
                    f"{self!r} depends on conditioning variables, so it works only on a "
                    f"conditional edge of a vine. To use it alone, pass the values of {name}."
                )
            known.append(value)
        return known

    def logpdf(self, u: TensorLike, v: TensorLike) -> Tensor:
        """Return the log density, which is minus infinity outside the open unit square."""
        [result] = elementwise(circuits.density, (form_of(self),), paired(u, v), self._known())
        return result

    def pdf(self, u: TensorLike, v: TensorLike) -> Tensor:
        """Return the density."""
        return exponentiate(self.logpdf(u, v))

    def cdf(self, u: TensorLike, v: TensorLike) -> Tensor:
        """Return the distribution function, P(U <= u, V <= v)."""
        [result] = elementwise(circuits.distribution, (form_of(self),), paired(u, v), self._known())
        return result

    def _conditional(
        self, given: TensorLike, target: TensorLike, *, given_first: bool, inverse: bool = False
    ) -> Tensor:
        for value in map(as_float, (given, target)):
            if not is_symbolic(value) and ((value < 0) | (value > 1)).any():
                raise ValueError(
                    "The arguments of an h-function or its inverse must lie in [0, 1]. Put data "
                    "on that scale with `pseudo_obs`."
                )
        settings = (form_of(self), given_first, inverse)
        [result] = elementwise(circuits.conditional, settings, (given, target), self._known())
        return result

    def hfunc1(self, u: TensorLike, v: TensorLike) -> Tensor:
        """Return the h-function P(V <= v | U = u)."""
        return self._conditional(*paired(u, v), given_first=True)

    def hfunc2(self, u: TensorLike, v: TensorLike) -> Tensor:
        """Return the h-function P(U <= u | V = v)."""
        u, v = paired(u, v)
        return self._conditional(v, u, given_first=False)

    def hinv1(self, u: TensorLike, p: TensorLike) -> Tensor:
        """Return the inverse h-function: the v at which `hfunc1(u, v)` equals p."""
        return self._conditional(*paired(u, p), given_first=True, inverse=True)

    def hinv2(self, p: TensorLike, v: TensorLike) -> Tensor:
        """Return the inverse h-function: the u at which `hfunc2(u, v)` equals p."""
        p, v = paired(p, v)
        return self._conditional(v, p, given_first=False, inverse=True)

    def sample(self, n: int, rng: Seed = None) -> Tensor:
        """Draw an (n, 2) array. `rng` is a seed or a NumPy Generator."""
        u, p = open_uniforms(n, 2, rng).T
        for name, value in self.parameters.items():
            if isinstance(value, np.ndarray) and value.shape not in ((1,), (n,)):
                raise ValueError(
                    f"{name} has shape {value.shape}, but n is {n}. Give it one value for each row."
                )
        v = inside(self.hinv1(u, p))
        return namespace(v).stack([u, v], axis=1)

    @property
    def tau(self) -> Tensor:
        """Kendall's tau."""
        form = form_of(self)
        formula = Formula(measures.tau_formula, (form.family,))
        [tau] = apply(formula, [form.orientation.tau_sign, *self._known()])
        return tau

    @property
    def tail_dependence(self) -> tuple[Tensor, Tensor]:
        """The coefficients of lower and of upper tail dependence."""
        formula = Formula(measures.tails_formula, (form_of(self).family,))
        signs = form_of(self).orientation.signs
        lower, upper = apply(formula, [*signs, *self._known()], count=2)
        return lower, upper

    @classmethod
    def from_tau(
        cls, tau: TensorLike | Callable[..., TensorLike], **others: ParameterValue
    ) -> Self:
        """Return the copula with this Kendall's tau, solving for the one parameter left out.

        `others` holds the other parameters and the rotation: `StudentT.from_tau(0.5, nu=4)`,
        `Clayton.from_tau(-0.3, rotation=90)`. A symbolic tau that the family cannot attain gives a
        log density of minus infinity.
        """
        template = cls(**others)  # type: ignore[arg-type]
        if cls._is_independence and not is_symbolic(tau) and not np.any(np.asarray(tau)):
            return template
        missing = [name for name, value in template.parameters.items() if value is None]
        if len(missing) != 1:
            raise ValueError(
                f"{cls.__name__}.from_tau solves for exactly one parameter. Its parameters are "
                f"{list(template.parameters)}: pass all but one by name."
            )
        [name] = missing
        values = template.parameters
        if is_function(tau):
            values[name] = lambda *given: getattr(cls.from_tau(tau(*given), **others), name)
        else:
            values[name] = _solve_for_tau(template, name, as_float(tau))
        return cls._make(values.values(), template.rotation)

    # A family must define the first three formulas, and may define others that have a closed form.
    # Their signatures vary with the family's parameters, which come last.

    _logpdf: ClassVar[Callable[..., Expr]] = staticmethod(_not_implemented)
    _hfunc1: ClassVar[Callable[..., Probability]] = staticmethod(_not_implemented)
    _tau: ClassVar[Callable[..., Value]] = staticmethod(_not_implemented)
    _tails: ClassVar[Callable[..., tuple[Value, Value]]] = staticmethod(lambda *_: (0.0, 0.0))
    _cdf: ClassVar[Callable[..., Expr | None]] = staticmethod(lambda *_: None)
    _quadrant: ClassVar[Callable[..., Expr | None]] = staticmethod(lambda *_: None)
    """The probability that each variable is below (1) or above (-1) its bound, except (1, 1)."""

    @classmethod
    def _hfunc2(cls, u: Probability, v: Probability, /, *parameters: Any, **_: Any) -> Probability:
        return cls._hfunc1(v, u, *parameters)

    @classmethod
    def _hinv1(cls, u: Probability, p: Probability, /, *parameters: Any, **_: Any) -> Probability:
        return _invert(lambda v: cls._hfunc1(u, v, *parameters), p)

    @classmethod
    def _hinv2(cls, p: Probability, v: Probability, /, *parameters: Any, **_: Any) -> Probability:
        return _invert(lambda u: cls._hfunc2(u, v, *parameters), p)

    @classmethod
    def _from_tau(cls, position: int, tau: Expr, /, *known: Any, **_: Any) -> Expr:
        """Invert Kendall's tau numerically for one parameter, searching on the asinh scale."""

        def residual(eta: Expr) -> Expr:
            return cls._tau(*known[:position], sinh(eta), *known[position:]) - tau

        parameter = cls._parameters[position]
        is_positive = parameter.low == 0 and parameter.ends[0] == "("
        low = 1e-12 if is_positive else max(parameter.low, -1e12)
        high = min(parameter.high, 1e12)
        top = math.asinh(high)
        bottom = cls._tau_rises_from(position, residual, math.asinh(low), top)
        start = (wrap(bottom) + 0.1).clip(1.0, top)
        return sinh(solve(residual, start, bottom, top, tolerance=1e-12)).clip(low, high)

    @staticmethod
    def _tau_rises_from(
        position: int, tau: Callable[[Expr], Expr], low: float, high: float
    ) -> Value:
        """Return the point in [low, high] beyond which the function `tau` is increasing."""
        return low

    @classmethod
    def _starts(cls, tau: np.ndarray) -> list[list[np.ndarray | float]]:
        """Return sets of starting values for data with these Kendall's taus."""
        return [[parameter.at(tau) for parameter in cls._parameters]]

    @staticmethod
    def _chance_gain(values: np.ndarray, rows: float) -> float:
        """Return the log-likelihood below which a fit is spurious: a spike on a few rows."""
        return -np.inf

    def _transposed(self) -> Self:
        """Return the copula of (V, U)."""
        return self._make(self._values, -self.rotation % 360)


def known_families() -> Mapping[str, tuple[type[PairCopula], ...]]:
    """Return all families defined so far, by name; namesakes are in order of definition."""
    return PairCopula._families  # noqa: SLF001


def exponentiate(log_density: Tensor) -> Tensor:
    """Return the exponential of a log density, saturating at 0 and near the largest float."""
    xp = namespace(log_density)
    with np.errstate(under="ignore"):
        return xp.exp(xp.minimum(log_density, 709.0))


def _identity(pair: PairCopula) -> tuple[object, ...]:
    values = (
        (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else value
        for value in values_of(pair)
    )
    return *form_of(pair), *values


def _shown(value: StoredValue) -> str:
    if isinstance(value, np.ndarray):
        return f"<{value.size} values>"
    if is_symbolic(value):
        return value.name or "<symbolic>"
    return f"{value:.6g}" if isinstance(value, float) else "<function>"


def _invert(conditional: Callable[[Probability], Probability], p: Probability) -> Probability:
    def residual(x: Expr) -> Expr:
        return conditional(Probability.from_logit(x)).logit - p.logit

    return Probability.from_logit(solve(residual, p.logit, -LIMIT, LIMIT))


def _solve_for_tau(template: PairCopula, name: str, tau: Tensor) -> Tensor:
    """Return the value of the template's one unset parameter that gives this Kendall's tau."""
    form = form_of(template)
    position = list(template.parameters).index(name)
    known: list[Any] = [value for value in values_of(template) if value is not None]
    unrotated_tau = form.orientation.tau_sign * tau
    formula = Formula(measures.from_tau_formula, (form.family, position))
    [found] = apply(formula, [unrotated_tau], known)
    if is_symbolic(found) or np.all(form.family.parameters[position].contains(found)):
        return found
    advice = "Tau must lie inside (-1, 1), and the other parameters limit it further."
    if len(form.family.rotations) > 1 and np.any(unrotated_tau < 0):
        advice = "Rotations 0 and 180 have positive tau; pass rotation=90 or 270 for negative."
    raise ValueError(f"No value of {name} gives {template!r} a tau of {tau}. {advice}")
