import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import pccmodels as pcc
from pccmodels._covariates import MatrixSpec, ModelFormula

RNG = np.random.default_rng(0)
ROWS = 300
TABLE = pd.DataFrame(
    {
        "a": RNG.normal(size=ROWS),
        "b": RNG.normal(size=ROWS),
        "age": RNG.uniform(20, 80, ROWS),
        "region": RNG.choice(["east", "north", "west"], ROWS),
        "wave": RNG.integers(1, 4, ROWS),
        "net pay": RNG.lognormal(10, 1, ROWS),
    }
)
PAIR = pcc.Vine.dvine(["a", "b"], pcc.Gaussian())


def fit(formula, table=TABLE, family="Normal"):
    return pcc.fit(PAIR, table, "ifm", pcc.RegressionMargin(family, formula))


@pytest.mark.parametrize(
    "formula",
    [
        "center(age) + scale(`net pay`)",
        "poly(age, 3) + C(wave)",
        "bs(age, df=4) + region:wave",
        "cr(age, df=3, constraints='center')",
        "np.log(age) + I(age > 50) + C(region, Treatment('west'))",
        "0 + region + sin(2 * np.pi * age / 12)",
    ],
)
def test_new_rows_are_coded_like_the_training_rows_even_after_saving(formula, tmp_path):
    model = fit(formula).model
    model.save(tmp_path / "model.json")
    loaded = pcc.VineModel.load(tmp_path / "model.json")
    expected = model.logpdf(TABLE)
    np.testing.assert_allclose(loaded.logpdf(TABLE.iloc[7:9]), expected[7:9], rtol=1e-12)
    np.testing.assert_allclose(loaded.logpdf(TABLE.iloc[7].to_dict()), expected[7], rtol=1e-12)


def test_a_design_matrix_holds_the_columns_that_it_names():
    spec = MatrixSpec(ModelFormula.parse("age + region + log(`net pay`)")).learned(TABLE)
    found = pd.DataFrame(spec.matrix(TABLE), columns=spec.names)
    assert (found["Intercept"] == 1).all() and (found["age"] == TABLE["age"]).all()
    assert (found["region[T.west]"] == (TABLE["region"] == "west")).all()
    np.testing.assert_allclose(found.iloc[:, -1], np.log(TABLE["net pay"]))


@pytest.mark.parametrize(
    "term",
    [
        "__import__('os').getcwd()",
        "age.mean()",
        "{open('x')}",
        "I([c for c in age])",
        "I((lambda: 1)())",
        "np.load('x')",
        "C(region, levels=print(1))",
        "I(9 ** 9 ** 9)",
    ],
)
def test_a_formula_takes_no_other_code(term):
    with pytest.raises(ValueError, match=r"not allowed in a formula|cannot be read"):
        pcc.RegressionMargin("Normal", f"age + {term}")


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("offset(log(age)) * region", "a term of its own"),
        ("wave - offset(age)", "a term of its own"),
        ("I(2 * offset(age))", "a term of its own"),
        ("offset(region)", "must be a number"),
        ("I((age > 50) + (wave > 1))", "logical 'or'"),
        ("scale(`pay (%)`) + scale(`pay ($)`)", "differ only in their signs"),
    ],
)
def test_a_formula_that_would_mean_something_else_is_refused(formula, message):
    with pytest.raises(ValueError, match=message):
        fit(formula)


def test_a_formula_may_be_an_offset_alone():
    counts = {"y": np.random.default_rng(1).poisson(TABLE["age"]), "age": TABLE["age"]}
    [margin] = pcc.fit_margins(
        counts, pcc.RegressionMargin("Poisson", "0 + offset(log(age))")
    ).values()
    assert margin.cdf(0, {"age": 2.0}) == pytest.approx(np.exp(-2))


def test_a_rare_category_warns():
    with pytest.warns(pcc.VineWarning, match="the category 'south' of 'region'"):
        fit("region", TABLE.assign(region=TABLE["region"].mask(TABLE.index < 2, "south")))


def test_an_ordered_response_takes_years():
    table = TABLE.assign(
        a=np.digitize(TABLE["a"], [-1, 1]), b=TABLE["b"] > 0, wave=TABLE["wave"] + 2020
    )
    raw, centred = (fit(formula, table, "OrderedLogistic") for formula in ("wave", "center(wave)"))
    assert raw.loglik == pytest.approx(centred.loglik, abs=1e-7)
    assert raw.se["a.eta~wave"] == pytest.approx(centred.se["a.eta~center(wave)"], rel=1e-5)


@given(st.text("ab1 +-*:/()`'[]{}.,~|_", max_size=12))
@example("(]")
@example("{``}")
def test_any_text_is_a_formula_or_a_clear_error(text):
    try:
        columns = ModelFormula.parse(text).columns
    except ValueError as error:
        assert "formula" in str(error)
    else:
        assert all(name in text for name in columns)


def with_gap(column):
    return TABLE.assign(**{column: TABLE[column].mask(TABLE.index == 5)})


@pytest.mark.parametrize(
    ("formula", "table", "message"),
    [
        ("agee", TABLE, "names 'agee', which is no column"),
        ("age + b", TABLE, "names 'b', which is a variable"),
        ("age", with_gap("age"), "'age' is missing in 1 rows.*label 5"),
        ("region", with_gap("region"), "'region' is missing in 1 rows"),
        (
            "age + months",
            TABLE.assign(months=12 * TABLE["age"]),
            "'months' is collinear with 'age'",
        ),
        ("log(age - 30)", TABLE, r"'log\(age - 30\)' is nan"),
        ("day", TABLE.assign(day=pd.date_range("2020", periods=ROWS)), "'day' holds dates"),
        ("age", TABLE.to_numpy()[:, :3].astype(float), "the data have no names"),
    ],
)
def test_a_bad_covariate_is_named(formula, table, message):
    with pytest.raises(ValueError, match=message):
        fit(formula, table)


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ({"age": 40, "region": "south"}, "'region' has the category 'south'"),
        ({"age": [40, np.nan], "region": "east"}, "'age' is missing in 1 rows"),
        ({"age": 40}, "names the covariate 'region', but the data have no such column"),
    ],
)
def test_a_bad_covariate_in_new_rows_is_named(new, message):
    model = fit("age + region").model
    for ask in (
        lambda: model.probability({"a": 0}, given=new),
        lambda: model.conditional("a", new),
        lambda: model.logpdf({"a": 0, "b": 0, **new}),
        lambda: model.margins["a"].cdf(0, given=new),
    ):
        with pytest.raises(ValueError, match=message):
            ask()


@pytest.mark.filterwarnings("ignore:The data have .* missing values")
def test_a_covariate_may_be_missing_where_its_response_is(brief_bootstrap):
    margins = {"a": pcc.RegressionMargin("Normal", "age"), "b": pcc.RegressionMargin("Normal")}
    hidden = with_gap("a")
    expected = pcc.fit(PAIR, hidden, "ml", margins)
    found = pcc.fit(PAIR, hidden.assign(age=with_gap("age")["age"]), "ml", margins)
    assert found.nobs == ROWS
    np.testing.assert_allclose(found.params, expected.params, atol=1e-7)


@pytest.mark.parametrize("family", ["Bernoulli", "OrderedProbit", "Poisson"])
def test_separation_names_its_term(family):
    counts = (TABLE[["a", "b"]] > 0).astype(int)
    counts.loc[TABLE["region"] == "west", "a"] = 0
    with pytest.raises(ValueError, match=r"'region\[T.west\]' in a\..*complete separation"):
        fit("age + region", TABLE.assign(**counts), family)


def test_separation_by_a_number_names_its_term():
    flags = TABLE.assign(a=TABLE["age"] > 50, b=TABLE["b"] > 0)
    with pytest.raises(ValueError, match=r"'age' in a\.p.*complete separation"):
        fit("wave + age", flags, "Bernoulli")


@pytest.mark.parametrize("method", ["ml", "stepwise"])
def test_large_units_fit_like_scaled_ones(method):
    table = TABLE.assign(year=1990 + TABLE["age"] / 10, b=TABLE["a"] + TABLE["b"])
    raw, scaled = (
        pcc.fit(
            pcc.Vine.dvine(["a", "b"], pcc.Varying(pcc.Frank(), formula)),
            table,
            method,
            pcc.RegressionMargin("Normal", formula, sigma=formula),
        )
        for formula in ("year + I(1e4 * `net pay`)", "scale(year) + scale(`net pay`)")
    )
    assert raw.converged and raw.loglik == pytest.approx(scaled.loglik, abs=1e-6)
    slopes = ~raw.params.index.str.endswith("Intercept")
    z_scores = [(one.params / one.se).to_numpy()[slopes] for one in (raw, scaled)]
    np.testing.assert_allclose(*z_scores, atol=1e-4)
