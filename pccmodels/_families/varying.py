"""A pair-copula whose Kendall's tau follows covariates."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pccmodels._covariates import Covariates, MatrixSpec, ModelFormula
from pccmodels._covariates.formula import OFFSET
from pccmodels._families.base import PairCopula
from pccmodels._families.family import Form, form_of, values_of
from pccmodels._families.signed import by_tau
from pccmodels._families.wiring import tau_link
from pccmodels._kernels.evaluate import apply
from pccmodels._parameters.parameter import ParameterValue
from pccmodels._tables.types import Table
from pccmodels._tensors import TensorLike


def read_dependence(formula: object) -> MatrixSpec:
    """Check a user's formula for tau."""
    parsed = ModelFormula.parse(formula)
    if f"{OFFSET}(" in parsed.text.replace(" ", ""):
        raise ValueError(f"The formula {parsed.text!r} is for a tau, which takes no offset.")
    return MatrixSpec(parsed)


class Varying(PairCopula):
    """A pair-copula whose Kendall's tau is tanh(X beta), where a formula makes X of covariates.

    `fit` estimates the coefficients, which are labelled like "tau[a,b]~age". The fit's `model` then
    reads the covariates from each table that it is given.

    Parameters
    ----------
    pair
        The family, such as `Frank()` or `Gumbel(rotation=180)`. A one-sided family is made
        `Signed`, and a t copula's `nu` stays constant. BB and Tawn copulas are refused.
    formula
        As in `RegressionMargin`.

    Examples
    --------
    >>> import numpy as np
    >>> import pccmodels as pcc
    >>> age = np.linspace(-1, 1, 2000)
    >>> truth = pcc.Vine.dvine(["a", "b"], pcc.Signed(pcc.Clayton, np.tanh(0.2 + 0.5 * age)))
    >>> data = truth.sample(2000, rng=1).assign(age=age)
    >>> fit = pcc.fit(pcc.Vine.dvine(["a", "b"], pcc.Varying(pcc.Clayton(), "age")), data)
    >>> fit.params.round(1).to_dict()
    {'tau[a,b]~Intercept': 0.2, 'tau[a,b]~age': 0.5}
    """

    _is_derived = True
    _varying_form: Form

    def __init__(self, pair: PairCopula | type[PairCopula], formula: str) -> None:
        if isinstance(pair, type) and issubclass(pair, PairCopula) and pair is not Varying:
            pair = pair()
        if not isinstance(pair, PairCopula) or isinstance(pair, Varying):
            raise TypeError(f"Varying takes a pair-copula such as pcc.Frank(), not {pair!r:.60}.")
        found = by_tau(form_of(pair).family, [pair.rotation])
        if found is None:
            raise ValueError(
                f"Kendall's tau does not determine a {type(pair).__name__} copula, so it cannot be "
                "Varying. Use Gaussian, StudentT, Frank, Plackett, Clayton, Gumbel or Joe."
            )
        family, [rotation] = found
        self._fill(Form(family, rotation, spec=read_dependence(formula)), values_of(pair)[1:])

    def _fill(self, form: Form, values: Iterable[ParameterValue]) -> None:
        described = zip(form.parameters, values, strict=True)
        accepted = tuple(parameter.accept(value, "Varying") for parameter, value in described)
        vars(self).update(
            _varying_form=form,
            _parameters=form.parameters,
            _values=accepted,
            rotation=form.rotation,
        )

    @classmethod
    def _of(cls, form: Form, values: Iterable[ParameterValue]) -> Varying:
        made = object.__new__(cls)
        made._fill(form, values)
        return made

    def _form(self) -> Form:
        return self._varying_form

    def __reduce__(self) -> tuple[object, ...]:
        return Varying._of, (self._varying_form, self._values)

    def __repr__(self) -> str:
        family = self._varying_form.family
        items = super().__repr__().partition("(")[2].removesuffix(")")
        name = (family.unsigned or family).name
        return f"Varying({name}, {self.formula!r}{', ' * bool(items)}{items})"

    @property
    def formula(self) -> str:
        """The formula of atanh(tau)."""
        return _spec_of(self._varying_form).formula.text

    def at(self, given: Table) -> PairCopula:
        """Return the fitted pair-copula in each row of a table of covariates.

        Its first parameter, and so its `tau`, has a value for each row.
        """
        spec = _spec_of(self._varying_form)
        if not spec.names or None in self._values:
            raise ValueError(f"{self!r} has no coefficients yet. Estimate them with `fit`.")
        return at_covariates(self, Covariates.read(given, [spec]))

    def _known(self) -> list[TensorLike]:
        raise ValueError(needs_covariates(self, "this method"))


def _spec_of(form: Form) -> MatrixSpec:
    assert form.spec is not None
    return form.spec


def needs_covariates(pair: PairCopula, target: str) -> str:
    """Return the message for a varying copula that is passed to something without covariates."""
    return (
        f"{pair!r:.80} depends on covariates, which {target} cannot take. A VineModel, such as "
        "fit.model, reads them from its tables, and the pair-copula's `at` gives it in some rows. "
        "In a PyMC model use Signed or from_tau."
    )


def varying_of(form: Form, values: Iterable[ParameterValue]) -> PairCopula:
    """Return the varying copula of a form that has a `spec`."""
    return Varying._of(form, values)  # noqa: SLF001


def with_spec(pair: PairCopula, spec: MatrixSpec) -> PairCopula:
    """Return a varying copula with new terms, whose coefficients have no values."""
    form = form_of(pair)
    others = values_of(pair)[len(_spec_of(form).names) :]
    return varying_of(form._replace(spec=spec), [None] * len(spec.names) + list(others))


def at_covariates(pair: PairCopula, covariates: Covariates) -> PairCopula:
    """Return a varying copula with a parameter for each row, and any other copula as it is."""
    form = form_of(pair)
    if form.spec is None:
        return pair
    values = np.array(values_of(pair), float)
    coefficients, others = np.split(values, [len(form.spec.names)])
    eta = covariates.matrix(form.spec) @ coefficients
    [first] = apply(tau_link(form.family), [eta])
    return form._replace(spec=None).make([first, *others.tolist()])
