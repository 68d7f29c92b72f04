import re

import numpy as np
import pytest
from helpers import command, plant, radius

import padpy


def model(name, growth, species="Poa annua", **metadata):
    described = {"species_accepted": species, "periodicity": 1} | metadata
    return padpy.from_matrices([[0.5]], [[growth - 0.5]], id=name, **described)


def test_the_mean_kernel_over_levels(examples):
    lupin = examples.proto("lupin1")
    levels = [padpy.build(lupin, level) for level in lupin.levels]
    (row,) = padpy.analyze(lupin, levels="mean").to_dict("records")
    survival = np.mean([ipm.part({"survival"}).dense() for ipm in levels], axis=0)
    whole = np.mean([ipm.matrix for ipm in levels], axis=0)
    assert (row["level"], row["lambda"]) == ("mean", pytest.approx(radius(whole)))
    assert row["R0"] == pytest.approx(radius((whole - survival) @ np.linalg.inv(np.eye(len(whole)) - survival)))
    own = {"first": lambda ipm: ipm.vital_rates["s"][0]}
    assert "no vital rates" in padpy.analyze(lupin, own, levels="mean")["note"][0]


def test_the_mean_kernel_over_a_run(examples):
    rainy = examples.proto("rain01")
    row = padpy.analyze(rainy, levels="mean", steps=50, seed=3).iloc[0]
    assert row["lambda"] == pytest.approx(radius(padpy.simulate(rainy, 50, seed=3).mean_kernel))
    assert row.notna().all()


def test_seasons_are_multiplied_out_before_the_mean():
    def season(name, **kernels):
        built = padpy.Model(name).state("n").index("yr", ["1", "2"])
        for kernel, formula in kernels.items():
            built.kernel(kernel, formula)
        return built.parameters(s_1=0.2, s_2=0.8).proto()

    year = padpy.seasons(summer=season("summer", P="s_yr", F="s_yr * 2"), winter=season("winter", P="s_yr"))
    assert padpy.analyze(year, "lambda", levels="mean")["lambda"][0] == pytest.approx(3 * 0.34)
    row = padpy.analyze(year.with_roles(F_summer="fecundity"), ["lambda", "mean_survival"], levels="mean").iloc[0]
    assert [row["lambda"], row["mean_survival"]] == pytest.approx([3 * 0.34, 0.34])


def test_built_models_keep_their_surroundings(examples):
    built = [
        padpy.build(examples.proto("lupin1"), "central"),
        padpy.build(examples.proto("rain01"), environment={"rain": 1}),
        padpy.build(examples.proto("crowd1"), population=300),
        padpy.build(examples.proto("carpo1")).with_survival_cap(0.5),
    ]
    for models in (built, [ipm.proto for ipm in built]):
        table = padpy.analyze(models, ["lambda", "R0"], flags=True)
        assert table["lambda"].tolist() == pytest.approx([ipm.lambda_ for ipm in built])
        assert table["level"].tolist() == ["central", "", "", ""]
        assert table["verdict"].tolist() == ["ok"] * 4
    with pytest.raises(padpy.PadpyError, match="A Database, a ProtoIPM"):
        padpy.analyze(3)


def test_a_model_of_frequencies_is_not_called_rare():
    proto = plant(f="exp(c + 0.3 * z_1) * sum(n_z_t * (z_1 > 2)) / sum(n_z_t)").proto()
    row = padpy.analyze(proto, "lambda").iloc[0]
    assert row["lambda"] == pytest.approx(padpy.simulate(proto, 200).growth[-1])
    assert "rare" not in row["note"]


def test_species_medians_go_through_entries_and_publications():
    models = [
        *(model(f"a{at}", growth, doi="10.1/a") for at, growth in enumerate([1.1, 1.2, 1.3, 9])),
        model("b", 0.8, "Poa_annua", doi="10.1/b"),
        model("c", 7, "Bellis perennis"),
    ]
    poa, daisy = padpy.analyze(models, "lambda", by="species", flags=True, metadata="doi").to_dict("records")
    assert poa["lambda"] == pytest.approx((1.25 + 0.8) / 2)
    assert [poa[name] for name in ("n_publications", "n_entries", "n_rows", "n_left_out")] == [2, 5, 5, 0]
    assert (poa["verdict"], poa["doi"]) == ("ok", "10.1/a; 10.1/b")
    assert daisy["lambda"] == pytest.approx(7)
    assert (daisy["verdict"], daisy["flags"], daisy["n_rows"]) == ("suspect", "implausible-lambda", 1)
    assert "λ = 7 is above 5" in daisy["note"]


def test_suspect_values_are_left_out_cell_by_cell():
    row = padpy.analyze(model("a", 0.5), by="species", newborns="smallest").iloc[0]
    assert np.isnan(row["lambda"])
    assert row["life_expectancy"] == pytest.approx(2)


def test_steps_of_different_lengths_are_not_mixed():
    models = [model("a", 1.21, periodicity=2), model("b", 1.1)]
    assert "use years=True" in padpy.analyze(models, "lambda", by="species")["note"][0]
    assert padpy.analyze(models, "lambda", by="species", years=True)["lambda"][0] == pytest.approx(1.1)


def test_perturbing_many_models(examples):
    table = padpy.elasticity(examples.subset(["carpo1", "lupin1", "rain01"]), to="parameters", steps=60)
    iceplant = table[table["ipm_id"] == "carpo1"].set_index("parameter")
    alone = padpy.elasticity(examples.proto("carpo1"), to="parameters")
    assert iceplant["elasticity"].to_dict() == pytest.approx(alone.to_dict())
    assert iceplant.loc[["s_int", "g_int", "g_sd"], "process"].tolist() == ["survival", "growth", "growth"]
    along = padpy.elasticity(padpy.simulate(examples.proto("rain01"), 60, seed=0), to="parameters")
    assert table.loc[table["ipm_id"] == "rain01", "elasticity"].tolist() == pytest.approx(along.tolist())
    rates = padpy.elasticity([plant().proto(), plant(s="sqrt(-1)").proto()], to="vital_rates")
    assert dict(zip(rates["name"], rates["process"], strict=True)) == {
        "s": "survival", "g": "growth", "f": "fecundity", "d": "fecundity", "": "",
    }  # fmt: skip
    assert rates["verdict"].tolist() == ["ok"] * 4 + ["failed"]
    with pytest.raises(padpy.PadpyError, match="for many models"):
        padpy.sensitivity(plant().proto(), jobs=2)


def test_the_options_are_flags():
    options = "--flags --by species --levels mean --newborns established --eviction none --no-checks --format csv"
    result = command("analyze", "lupin1", "--traits", "lambda", "--threshold", "max_lambda=1", *options.split())
    assert re.match(r"Lupinus_polyphyllus,[\d.]+,1,1,1,0,suspect,implausible-lambda", result.stdout.splitlines()[1])
    result = command("perturb", "carpo1", "lupin1", "--to", "subkernels", "--format", "csv")
    assert result.stdout.startswith("ipm_id,species,level,name,process,sensitivity,elasticity,")
    assert len(result.stdout.splitlines()) == 7


def test_a_density_with_a_factor_or_without_a_name_serves_growth():
    model = plant(g="p * Norm(mu, sd)").kernel("Q", "0.01 * dnorm(z_2, 4, 1)", role="survival").parameters(p=0.9)
    rates = padpy.elasticity([model.proto()], to="vital_rates", checks=False).set_index("name")["process"]
    assert rates[["s", "g", "p", "Q.density"]].tolist() == ["survival", "growth", "survival", "growth"]
