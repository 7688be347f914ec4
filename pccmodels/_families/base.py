"""What every pair-copula offers."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import numpy as np

from pccmodels._families import stages
from pccmodels._families.parameter import Parameter
from pccmodels._kernels.elementary import sinh
from pccmodels._kernels.evaluate import apply, elementwise
from pccmodels._kernels.expression import Expr, Value, at_least, at_most, is_nan, where, wrap
from pccmodels._kernels.jit import Formula
from pccmodels._kernels.numerics import solve
from pccmodels._kernels.probability import LIMIT, Probability, Scale
from pccmodels._tensors import Tensor, as_float, is_symbolic, namespace

Seed = int | np.random.Generator | np.random.SeedSequence | None

_ROTATION_ADVICE = (
    " For negative dependence keep the parameter in its range and pass rotation=90 or rotation=270."
)
_TAU_TOLERANCE = 1e-9


class PairCopula:
    """The base class of the bivariate copulas, which are immutable values.

    A parameter is a number, an array with a value per row, a PyTensor variable, or left out, for
    a copula that is still to be fitted. On a conditional edge of a vine it may also be a function
    of the conditioning variables. Methods broadcast as NumPy does, and return a PyTensor variable,
    differentiable twice, if an argument or a parameter is one.

    Attributes
    ----------
    rotation : int
        With c the unrotated density, 90 is c(v, 1 - u), 180 is c(1 - u, 1 - v) and 270 is
        c(1 - v, u).
    """

    _parameters: ClassVar[tuple[Parameter, ...]] = ()
    _rotations: ClassVar[tuple[int, ...]] = (0,)
    _exchangeable: ClassVar[bool] = True
    _scale: ClassVar[Scale] = "logit"
    """The scale that the formulas read; neighbours on one scale need no conversion."""
    _families: ClassVar[dict[str, type[PairCopula]]] = {}

    _values: tuple[Tensor, ...]
    rotation: int

    def __init_subclass__(cls) -> None:
        own = tuple(value for value in vars(cls).values() if isinstance(value, Parameter))
        cls._parameters = own or cls._parameters
        PairCopula._families.setdefault(cls.__name__, cls)

    def __init__(self, *values: Tensor, rotation: int = 0) -> None:
        name = type(self).__name__
        if type(self) is PairCopula:
            raise TypeError("PairCopula is a base class: choose a family, such as Gumbel(2.0).")
        if rotation not in self._rotations:
            raise ValueError(
                f"{name}: rotation must be one of {self._rotations}, not {rotation!r}."
            )
        advice = _ROTATION_ADVICE if len(self._rotations) > 1 else ""
        pairs = zip(self._parameters, values, strict=True)
        vars(self).update(
            _values=tuple(parameter.accept(value, name, advice) for parameter, value in pairs),
            rotation=int(rotation),
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(
            f"A pair-copula is immutable: make a new one with the {name} you want."
        )

    def __delattr__(self, name: str) -> None:
        raise AttributeError("A pair-copula is immutable.")

    def __reduce__(self) -> tuple[Any, ...]:
        return self._make, (self._values, self.rotation)  # Makes arrays read-only again.

    def _key(self) -> tuple[Any, ...]:
        values = [(v.shape, v.tobytes()) if isinstance(v, np.ndarray) else v for v in self._values]
        return type(self), self.rotation, *values

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PairCopula) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        def show(value: Tensor) -> str:
            if isinstance(value, np.ndarray):
                return f"<{value.size} values>"
            if is_symbolic(value):
                return value.name or "<symbolic>"
            return f"{value:.6g}" if isinstance(value, float) else "<function>"

        items = [f"{name}={show(v)}" for name, v in self.parameters.items() if v is not None]
        items += [f"rotation={self.rotation}"] if self.rotation else []
        return f"{type(self).__name__}({', '.join(items)})"

    @property
    def parameters(self) -> dict[str, Tensor]:
        """The parameters by name; None stands for one left out."""
        return {p.name: value for p, value in zip(self._parameters, self._values, strict=True)}

    @property
    def _title(self) -> str:
        return type(self).__name__ + (f" {self.rotation}" if self.rotation else "")

    @classmethod
    def _make(cls, values: Sequence[Tensor], rotation: int = 0) -> Self:
        made = object.__new__(cls)
        PairCopula.__init__(made, *values, rotation=rotation)
        return made

    def _with(self, values: Sequence[Tensor]) -> Self:
        return self._make(values, self.rotation)

    def _transposed(self) -> Self:
        """Give the copula of (V, U)."""
        return self._make(self._values, -self.rotation % 360)

    def _known(self) -> tuple[Tensor, ...]:
        for name, value in self.parameters.items():
            if value is None:
                raise ValueError(
                    f"{self!r} has no value for {name}. Give one, estimate it with `fit`, or give "
                    "it a prior with `priors`."
                )
            if callable(value) and not is_symbolic(value):
                raise ValueError(
                    f"{self!r} depends on conditioning variables, so it works only on a "
                    f"conditional edge of a vine. To use it alone, pass the values of {name}."
                )
        return self._values

    def logpdf(self, u: Tensor, v: Tensor) -> Tensor:
        """Compute the log density, which is minus infinity outside the open unit square."""
        settings = (type(self), self.rotation)
        return elementwise(stages.density_circuit, settings, (u, v), self._known())[0]

    def pdf(self, u: Tensor, v: Tensor) -> Tensor:
        """Compute the density."""
        return density(self.logpdf(u, v))

    def cdf(self, u: Tensor, v: Tensor) -> Tensor:
        """Compute P(U <= u, V <= v)."""
        formula = Formula(stages.cdf_formula, (type(self), self.rotation))
        return apply(formula, (u, v), self._known())[0]

    def _conditional(
        self, given_first: bool, inverse: bool, given: Tensor, target: Tensor
    ) -> Tensor:
        for value in map(as_float, (given, target)):
            if not is_symbolic(value) and ((value < 0) | (value > 1)).any():
                raise ValueError(
                    "The arguments of an h-function or its inverse must lie in [0, 1]. Put data "
                    "on that scale with `pseudo_obs`."
                )
        settings = (type(self), self.rotation, given_first, inverse)
        return elementwise(stages.conditional_circuit, settings, (given, target), self._known())[0]

    def hfunc1(self, u: Tensor, v: Tensor) -> Tensor:
        """Compute P(V <= v | U = u)."""
        return self._conditional(True, False, u, v)

    def hfunc2(self, u: Tensor, v: Tensor) -> Tensor:
        """Compute P(U <= u | V = v)."""
        return self._conditional(False, False, v, u)

    def hinv1(self, u: Tensor, p: Tensor) -> Tensor:
        """Find the v at which `hfunc1(u, v)` is p."""
        return self._conditional(True, True, u, p)

    def hinv2(self, p: Tensor, v: Tensor) -> Tensor:
        """Find the u at which `hfunc2(u, v)` is p."""
        return self._conditional(False, True, v, p)

    def sample(self, n: int, rng: Seed = None) -> Tensor:
        """Draw an (n, 2) array. `rng` is a seed or a NumPy Generator."""
        u, p = open_uniforms((n, 2), rng).T
        for name, value in self.parameters.items():
            if isinstance(value, np.ndarray) and value.shape not in ((1,), (n,)):
                raise ValueError(
                    f"{name} has shape {value.shape}, but n is {n}. Give it one value for each row."
                )
        v = self.hinv1(u, p)
        xp = namespace(v)
        return xp.stack([u, xp.clip(v, 1e-300, 1 - 2**-53)], axis=1)

    @property
    def _sign(self) -> int:
        return -1 if self.rotation in (90, 270) else 1

    @property
    def tau(self) -> Tensor:
        """Kendall's tau."""
        if not self._parameters:
            return 0.0
        return self._sign * apply(Formula(_tau_formula, (type(self),)), self._known())[0]

    @property
    def tail_dependence(self) -> tuple[Tensor, Tensor]:
        """The coefficients of lower and of upper tail dependence."""
        if not self._parameters:
            return 0.0, 0.0
        lower, upper = apply(Formula(_tails_formula, (type(self),)), self._known(), count=2)
        return {0: (lower, upper), 180: (upper, lower)}.get(self.rotation, (0 * lower, 0 * upper))

    @classmethod
    def from_tau(cls, tau: Tensor, **others: Tensor) -> Self:
        """Make the copula with this Kendall's tau, solving for the one parameter left out.

        `others` holds the other parameters and the rotation: `StudentT.from_tau(0.5, nu=4)`,
        `Clayton.from_tau(-0.3, rotation=90)`. A symbolic tau that the family cannot reach gives a
        log density of minus infinity.
        """
        template = cls(**others)
        missing = [k for k, value in enumerate(template._values) if value is None]
        if not cls._parameters and not is_symbolic(tau) and not np.any(tau):
            return template
        if len(missing) != 1:
            raise ValueError(
                f"{cls.__name__}.from_tau solves for exactly one parameter. Its parameters are "
                f"{list(template.parameters)}: pass all but one by name."
            )
        [position] = missing
        parameter, values = cls._parameters[position], list(template._values)
        if callable(tau) and not is_symbolic(tau):
            name = parameter.name
            values[position] = lambda *given: getattr(cls.from_tau(tau(*given), **others), name)
            return template._with(values)
        tau = as_float(tau)
        known = values[:position] + values[position + 1 :]
        formula = Formula(_from_tau_formula, (cls, position))
        [values[position]] = apply(formula, [template._sign * tau], known)
        if not is_symbolic(values[position]) and not np.all(parameter.contains(values[position])):
            wrong_sign = len(cls._rotations) > 1 and np.any(template._sign * tau < 0)
            raise ValueError(
                f"No value of {parameter.name} gives {template!r} a tau of {tau}."
                + (
                    " Rotations 0 and 180 have positive tau; pass rotation=90 or 270 for negative."
                    if wrong_sign
                    else " Tau must lie inside (-1, 1), and the other parameters limit it further."
                )
            )
        return template._with(values)

    # A family writes the first four of these formulas, and any other that has a closed form.
    # Their signatures vary with the family's parameters.

    _logpdf: ClassVar[Any]
    _hfunc1: ClassVar[Any]
    _tau: ClassVar[Any]
    _tails: ClassVar[Any] = staticmethod(lambda *parameters: (0.0, 0.0))
    _cdf: ClassVar[Any] = staticmethod(lambda u, v, *parameters: None)
    _quadrant: ClassVar[Any] = staticmethod(lambda sides, u, v, *parameters: None)
    """The probability with each variable below (1) or above (-1) its bound, not both below."""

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
        parameter = cls._parameters[position]

        def residual(eta: Expr) -> Expr:
            return cls._tau(*known[:position], sinh(eta), *known[position:]) - tau

        low, high = max(parameter.low, -1e12), min(parameter.high, 1e12)
        if parameter.ends[0] == "(" and low == 0:
            low = 1e-12
        top = math.asinh(high)
        bottom = cls._tau_rises_from(position, residual, math.asinh(low), top)
        start = at_most(at_least(wrap(bottom) + 0.1, 1.0), top)
        found = sinh(solve(residual, start, bottom, top, tolerance=1e-12))
        return at_most(at_least(found, low), high)

    @staticmethod
    def _tau_rises_from(position: int, tau: Any, low: float, high: float) -> Value:
        """Give the point of [low, high] beyond which the function `tau` only rises."""
        return low

    @classmethod
    def _starts(cls, tau: np.ndarray) -> list[list[Any]]:
        """List the parameter values from which to fit data with these taus."""
        return [[parameter.at(tau) for parameter in cls._parameters]]


def density(log_density: Tensor) -> Tensor:
    """Exponentiate a log density, saturating at 0 and near the largest float."""
    xp = namespace(log_density)
    with np.errstate(under="ignore"):
        return xp.exp(xp.minimum(log_density, 709.0))


def open_uniforms(shape: tuple[int, int], rng: Seed) -> np.ndarray:
    """Draw uniforms that are never 0 or 1."""
    if isinstance(shape[0], bool) or not isinstance(shape[0], int | np.integer) or shape[0] < 0:
        raise ValueError(f"n must be a whole number of rows, not {shape[0]!r}.")
    uniforms = np.random.default_rng(rng).random(shape)
    return np.maximum(uniforms, 2.0**-54, out=uniforms)


def _invert(conditional: Any, p: Probability) -> Probability:
    def residual(x: Expr) -> Expr:
        return conditional(Probability.from_logit(x)).logit - p.logit

    return Probability.from_logit(solve(residual, p.logit, -LIMIT, LIMIT))


def _tau_formula(family: type[PairCopula], *parameters: Expr) -> list[Value]:
    return [where(stages.invalid(family, parameters), math.nan, family._tau(*parameters))]


def _tails_formula(family: type[PairCopula], *parameters: Expr) -> list[Value]:
    outside = stages.invalid(family, parameters)
    return [where(outside, math.nan, wrap(tail)) for tail in family._tails(*parameters)]


def _from_tau_formula(
    family: type[PairCopula], position: int, tau: Expr, *known: Expr
) -> list[Value]:
    """Give the parameter, or minus infinity, which no range holds, if there is none."""
    found = family._from_tau(position, tau, *known)
    error = family._tau(*known[:position], found, *known[position:]) - tau
    reached = (abs(error) < _TAU_TOLERANCE) & (abs(tau) < 1)
    return [where(reached | is_nan(tau), where(is_nan(tau), tau, found), -math.inf)]
