import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from helpers import WIDTH, Z, plant, plant_kernels, radius
from scipy.special import expit
from scipy.stats import norm
from sklearn.linear_model import LinearRegression, LogisticRegression

import padpy


def test_python_functions_as_vital_rates():
    model = plant(s=lambda z_1, a, b: expit(a + b * z_1), f="twice(exp(c + 0.3 * z_1)) / 2").functions(
        twice=lambda x: 2 * x
    )
    ipm = padpy.build(model.proto())
    assert ipm.lambda_ == pytest.approx(radius(sum(plant_kernels())), rel=1e-11)
    exact = padpy.sensitivity(plant().proto(), "parameters")
    assert padpy.sensitivity(ipm, "parameters").to_numpy() == pytest.approx(exact.to_numpy(), rel=1e-7)
    with pytest.raises(padpy.PadpyError, match="calls Python"):
        padpy.Database.from_protos(model.proto())
    with pytest.raises(padpy.PadpyError, match="ZeroDivisionError"):
        padpy.build(plant(s=lambda z_1: 1 // 0).proto())


def test_fitted_models_of_each_kind():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"x": rng.uniform(0, 8, 200)})
    alive, following = rng.random(200) < expit(data["x"] - 3), 1 + 0.7 * data["x"] + rng.normal(size=200)
    classifier, line = LogisticRegression().fit(data, alive), LinearRegression().fit(data.to_numpy(), following)
    design = sm.OLS(following, sm.add_constant(data)).fit()
    model = plant(s="predict(alive, x = z_1)", mu="predict(line, z_1)", f="predict(design, x = z_1)")
    rates = padpy.build(model.functions(alive=classifier, line=line, design=design).proto()).vital_rates
    assert rates["s"] == pytest.approx(expit(classifier.intercept_[0] + classifier.coef_[0, 0] * Z))
    assert rates["mu"] == pytest.approx(line.intercept_ + line.coef_[0] * Z)
    assert rates["f"] == pytest.approx(rates["mu"])


def test_carpobrotus_from_its_field_data(reference):
    data = pd.read_csv(reference / "reference" / "iceplant.csv")
    growth = smf.ols("log_size_next ~ log_size", data).fit()
    recruits = data.loc[data["log_size"].isna(), "log_size_next"]
    fits = {
        name: smf.glm(f"{name} ~ log_size", data, family=family).fit()
        for name, family in (
            ("survival", sm.families.Binomial()),
            ("repro", sm.families.Binomial()),
            ("flower_n", sm.families.Poisson()),
        )
    }
    proto = (
        padpy.Model()
        .state("z", -7.2561845096, 3.9787389539, 100)
        .kernel("P", "predict(survival, log_size = z_1) * Norm(predict(growth, log_size = z_1), sd)")
        .kernel("F", "predict(repro, log_size = z_1) * predict(flower_n, log_size = z_1) * rate * Norm(mean, spread)")
        .parameters(
            sd=growth.resid.std(),
            rate=len(recruits) / data["flower_n"].sum(),
            mean=recruits.mean(),
            spread=recruits.std(),
        )
        .functions(growth=growth, **fits)
        .eviction("truncated_distributions")
        .proto()
    )
    assert padpy.build(proto).lambda_ == pytest.approx(0.9759257, abs=1e-7)


def winter():
    model = padpy.Model().state("z", 0, 8, 40).kernel("P", "s * g * d_z").vital_rates(s="a", g="Norm(z_1 - 0.2, 0.4)")
    return model.parameters(a=0.8).eviction("rescale_columns").proto()


def test_seasons_multiply_in_order():
    survival, fecundity = plant_kernels()
    cold = norm.pdf(Z[:, None], Z - 0.2, 0.4) * WIDTH
    cold *= 0.8 / cold.sum(axis=0)
    ipm = padpy.build(padpy.seasons(summer=plant().proto(), winter=winter()))
    assert ipm.matrix == pytest.approx(cold @ (survival + fecundity), abs=1e-13)
    history = padpy.life_history(ipm)
    assert pytest.approx(radius(cold @ fecundity @ np.linalg.inv(np.eye(40) - cold @ survival)), rel=1e-9) == history.R0
    assert padpy.elasticity(ipm, "parameters")["a_winter"] == pytest.approx(1)


def test_protos_convert_to_tables_and_back(examples, tmp_path):
    own = plant(rule="gauss_legendre", f="exp(c + x + v[2])").index("yr", ["0.10", "b"], drop=["b"])
    own.environment(x="Norm(0, spread)", spread=0.1, v=[1, -2]).eviction("rescale_columns", densities="g")
    protos = [
        *map(examples.proto, examples.ids),
        own.proto().with_roles(F="clonal"),
        padpy.seasons(a=plant().proto(), b=winter()),
    ]
    padpy.Database.from_protos(protos).save(tmp_path / "own.xlsx")
    again = padpy.load(tmp_path / "own.xlsx")
    for proto in protos:
        assert again.proto(proto.id) == proto


def test_the_release_converts_to_tables_and_back(release):
    protos = [release.proto(each) for each in release.ids]
    again = padpy.Database.from_protos(protos)
    assert [again.proto(each) for each in release.ids] == protos
