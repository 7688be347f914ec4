"""Margins as JSON. docs/formats.md describes each kind."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pccmodels._data.ranks import FrequencyTable
from pccmodels._formats.files import Json, field, number, numbers
from pccmodels._formats.formulas import read_spec, write_spec
from pccmodels._margins.base import MarginCore, UniformMargin
from pccmodels._margins.categorical import CategoricalMargin
from pccmodels._margins.empirical import DiscreteEmpiricalMargin, EmpiricalMargin
from pccmodels._margins.family import Number
from pccmodels._margins.filtered import FilteredMargin
from pccmodels._margins.fitting.catalogue import parametric_estimators
from pccmodels._margins.fitting.parametric import ParametricEstimator
from pccmodels._margins.frozen import FrozenMargin
from pccmodels._margins.kernel import Atom, KernelMargin, TransformedMargin
from pccmodels._margins.lattice import Lattice
from pccmodels._margins.ordered import MOST_LEVELS, ORDERED_FAMILIES, OrderedFamily, OrderedMargin
from pccmodels._margins.regression import Regression
from pccmodels._margins.with_atom import MarginWithAtom

_IT = "It"
_SINCE_VERSION_3 = ("SkewT", "LogLogistic")
_STABLE_FORM = "S1"  # The default of levy_stable, which users may change for a whole process.


def _write_value(value: Number) -> Json:
    if np.ndim(value):
        return list(map(_write_value, value))
    # JSON has no infinity, such as a truncation's open end, so that is written as text.
    return float(value) if np.isfinite(value) else str(float(value))


def _write_values(margin: MarginCore) -> Json:
    return {name: _write_value(value) for name, value in margin.named_values.items()}


def _write_regression(margin: Regression) -> Json:
    formulas = {p.name: write_spec(spec) for p, spec in margin.described if spec is not None}
    member = margin.member
    levels = {"levels": member.family.levels} if isinstance(member, OrderedMargin) else {}
    return {
        "kind": "regression",
        "family": margin.title,
        **levels,
        "parameters": _write_values(margin),
        "formulas": formulas,
    }


def _write_scipy(margin: FrozenMargin) -> Json:
    from scipy import stats

    dist = getattr(margin.frozen, "dist", margin.frozen)
    if type(getattr(stats, margin.title, None)) is not type(dist):
        raise ValueError(
            f"{margin.title} is no distribution that scipy.stats has by name, as it has "
            "scipy.stats.norm. Use one of those, or a margin from fit_margins."
        )
    if margin.rows is None and any(map(np.ndim, margin.named_values.values())):
        raise ValueError(
            f"SciPy's {margin.title} has a list for a parameter, and a file holds only numbers. "
            "Save the vine alone, or use a margin from fit_margins."
        )
    form = getattr(dist, "parameterization", _STABLE_FORM)
    if form != _STABLE_FORM:
        raise ValueError(
            f"SciPy's {margin.title} is in its {form} form, and a file holds only "
            f"{_STABLE_FORM}. Give its parameters in that form."
        )
    return {"kind": "scipy", "family": margin.title, "parameters": _write_values(margin)}


def _write_kernel(margin: KernelMargin) -> Json:
    density = margin.density
    since_version_2: Json = {}
    if margin.lattice is not None:
        since_version_2["rounding"] = {"step": margin.lattice.step, "offset": margin.lattice.offset}
    if density.shift:
        since_version_2["shift"] = density.shift
    return {
        "kind": "kernel",
        "least": margin.least,
        "greatest": margin.greatest,
        "atoms": [{"place": place, "share": share} for place, share in margin.atoms],
        "pilot": write_margin(density.pilot),
        "unit": density.unit,
        **since_version_2,
        "first_image": float(density.first_image),
        "knots": density.knots.tolist(),
        "slopes": density.slopes.tolist(),
    }


def version_of(entry: Json) -> int:
    """Return the oldest version of the model format that can hold this margin record."""
    is_by_row = any(isinstance(value, list) for value in entry.get("parameters", {}).values())
    if (
        is_by_row
        or entry["kind"] in ("regression", "categorical")
        or entry.get("family") in _SINCE_VERSION_3
    ):
        return 3
    return 2 if {"rounding", "shift"} & set(entry) else 1


def write_margin(margin: MarginCore) -> Json:
    """Return the JSON record of a margin with numeric parameters."""
    match margin:
        case UniformMargin():
            return {"kind": "uniform"}
        case EmpiricalMargin():
            values, weights = margin.in_order
            listed = None if margin.weights is None else weights.tolist()
            return {"kind": "empirical", "values": values.tolist(), "weights": listed}
        case DiscreteEmpiricalMargin():
            frequencies = margin.frequencies
            return {
                "kind": "discrete",
                "values": frequencies.values.tolist(),
                "weights": frequencies.masses.tolist(),
            }
        case KernelMargin():
            return _write_kernel(margin)
        case FrozenMargin():
            return _write_scipy(margin)
        case Regression():
            return _write_regression(margin)
        case CategoricalMargin():
            levels = margin.levels.tolist()
            return {"kind": "categorical", "levels": levels, "parameters": _write_values(margin)}
        case FilteredMargin():
            raise ValueError(
                "a file cannot hold a model from arch. Save the vine, and keep the code that fits "
                "the margins; VineModel(vine, results) joins them again."
            )
    if margin.title not in parametric_estimators() or not margin.parameters:
        raise ValueError(
            f"a file cannot hold PyMC's {margin.title}, only the families that `fit` takes and "
            "ordered ones. Save the posterior itself, and the code of its model."
        )
    return {"kind": "parametric", "family": margin.title, "parameters": _write_values(margin)}


def _read_value(values: Json, key: str) -> Number:
    """Read a number, or a list with one for each row."""
    if isinstance(values[key], list) and values[key]:
        return np.array([_read_number({key: cell}, key) for cell in values[key]])
    return _read_number(values, key)


def _read_number(values: Json, key: str) -> float:
    return float(values[key]) if values[key] in ("inf", "-inf") else number(values, key, _IT)


def _with_values_of(blank: MarginCore, document: Json) -> MarginCore:
    """Return the member of a family that has a record's parameters."""
    stored = field(document, "parameters", dict, _IT)
    expected = [parameter.name for parameter in blank.parameters]
    if set(stored) != set(expected):
        raise ValueError(f"{blank.title} has the parameters {expected}, not {list(stored)!r:.60}.")
    values = [_read_value(stored, name) for name in expected]
    for parameter, value in zip(blank.parameters, values, strict=True):
        parameter.accept(value, blank.title)
    if len({np.size(value) for value in values} - {1}) > 1:
        raise ValueError("Its parameters have lists of different lengths.")
    return blank.with_values(values)


def _estimator_of(document: Json) -> ParametricEstimator:
    offered = parametric_estimators()
    name = field(document, "family", str, _IT)
    if name not in offered:
        raise ValueError(f"It has the unknown family {name!r:.60}. Upgrade pccmodels.")
    return offered[name]


def _read_parametric(document: Json) -> MarginCore:
    return _with_values_of(_estimator_of(document).generic_member, document)


def _read_ordered(document: Json) -> MarginCore:
    levels = numbers(document, "levels", _IT)
    if not 2 <= len(levels) <= MOST_LEVELS or (np.diff(levels) <= 0).any():
        raise ValueError(f"It needs from 2 to {MOST_LEVELS} levels, in rising order.")
    family = OrderedFamily(document["family"], tuple(levels.tolist()))
    return OrderedMargin(family, (np.nan,) * len(levels))


def _read_categorical(document: Json) -> MarginCore:
    levels = numbers(document, "levels", _IT)
    stored = field(document, "parameters", dict, _IT)
    names = [f"p[{k}]" for k in range(len(levels))]
    if not names or set(stored) != set(names) or (np.diff(levels) <= 0).any():
        raise ValueError("It needs levels in rising order, and a probability for each.")
    masses = np.stack(np.broadcast_arrays(*(_read_value(stored, name) for name in names)), axis=-1)
    if (masses < 0).any() or not np.allclose(masses.sum(axis=-1), 1):
        raise ValueError("Its probabilities must sum to 1.")
    return CategoricalMargin(levels, masses)


def _read_regression(document: Json) -> MarginCore:
    is_ordered = field(document, "family", str, _IT) in ORDERED_FAMILIES
    if is_ordered:
        member = _read_ordered(document)
    else:
        member = _estimator_of(document).for_regression.generic_member
    formulas = field(document, "formulas", dict, _IT)
    names = [parameter.name for parameter in member.parameters]
    if not formulas or not set(formulas) <= set(names):
        raise ValueError(f"It needs formulas for some of {names}, not {list(formulas)!r:.60}.")
    predictors = tuple(read_spec(formulas[name]) if name in formulas else None for name in names)
    margin = _with_values_of(Regression(member, predictors), document)
    cutpoints = list(margin.named_values.values())[1 - len(names) :] if is_ordered else []
    if margin.rows is not None or (np.diff(cutpoints) <= 0).any():
        raise ValueError("It needs one number for each parameter, and any cutpoints must rise.")
    return margin


def _read_scipy(document: Json) -> MarginCore:
    from scipy import stats

    name = field(document, "family", str, _IT)
    family = vars(stats).get(name)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise ValueError(f"SciPy has no distribution {name!r:.60}. Upgrade SciPy.")
    values = field(document, "parameters", dict, _IT)
    try:
        frozen = family(**{key: _read_value(values, key) for key in values})
    except TypeError as error:
        raise ValueError(f"SciPy's {name} does not take its parameters: {error}") from None
    if hasattr(frozen.dist, "parameterization"):
        frozen.dist.parameterization = _STABLE_FORM
    return FrozenMargin(frozen)


def _read_empirical(document: Json, *, discrete: bool) -> MarginCore:
    values = numbers(document, "values", _IT)
    has_weights = field(document, "weights", list | None, _IT) is not None
    weights = numbers(document, "weights", _IT) if has_weights else None
    if len(values) < 2 or (np.diff(values) < 0).any() or values[0] == values[-1]:
        raise ValueError("Its values must be in rising order, and not all the same.")
    if weights is not None and (len(weights) != len(values) or (weights <= 0).any()):
        raise ValueError("It needs a positive weight for each value.")
    if weights is not None and not discrete and not np.isclose(weights.mean(), 1):
        raise ValueError("Its weights must have a mean of 1.")
    if discrete:
        return DiscreteEmpiricalMargin(FrequencyTable.of(values, weights))
    return EmpiricalMargin(values, weights)


def _read_lattice(document: Json) -> Lattice:
    step, offset = (number(document, key, "Its rounding") for key in ("step", "offset"))
    if step <= 0 or not 0 <= offset <= 1:
        raise ValueError("Its rounding needs a positive step, and an offset from 0 to 1.")
    return Lattice(step, offset)


def _read_atom(document: Json) -> Atom:
    share = number(document, "share", "An atom")
    MarginWithAtom.psi.accept(share, "An atom")
    return Atom(number(document, "place", "An atom"), share)


def _read_kernel(document: Json) -> MarginCore:
    knots = numbers(document, "knots", _IT)
    slopes = numbers(document, "slopes", _IT)
    if len(knots) < 2 or len(slopes) != len(knots) or min(*np.diff(knots), *slopes) <= 0:
        raise ValueError("It needs knots in rising order, with a positive slope at each.")
    pilot = _read_parametric(field(document, "pilot", dict, _IT))
    unit = number(document, "unit", _IT)
    if pilot.is_discrete or pilot.rows is not None or not unit:
        raise ValueError("It needs a continuous pilot, and a unit other than 0.")
    first_image = number(document, "first_image", _IT)
    shift = number(document, "shift", _IT) if "shift" in document else 0.0
    is_rounded = "rounding" in document
    return KernelMargin(
        density=TransformedMargin(pilot, unit, knots, slopes, first_image, shift),
        lattice=_read_lattice(field(document, "rounding", dict, _IT)) if is_rounded else None,
        atoms=tuple(map(_read_atom, field(document, "atoms", list, _IT))),
        least=number(document, "least", _IT),
        greatest=number(document, "greatest", _IT),
    )


_READERS: dict[str, Callable[[Json], MarginCore]] = {
    "uniform": lambda document: UniformMargin(),
    "parametric": _read_parametric,
    "categorical": _read_categorical,
    "regression": _read_regression,
    "scipy": _read_scipy,
    "empirical": lambda document: _read_empirical(document, discrete=False),
    "discrete": lambda document: _read_empirical(document, discrete=True),
    "kernel": _read_kernel,
}


def read_margin(document: Json) -> MarginCore:
    """Validate a record from `write_margin`, and return its margin."""
    kind = field(document, "kind", str, _IT)
    if kind not in _READERS:
        raise ValueError(f"It is of the unknown kind {kind!r:.60}. Upgrade pccmodels.")
    return _READERS[kind](document)
