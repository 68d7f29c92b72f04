import pytest

import padpy


def bank(into="0.3 * f", out="0.4 * c * d_z", rule="midpoint", **rates):
    return (
        padpy.Model("bank02")
        .state("z", 0, 8, 40, rule=rule)
        .state("seeds")
        .kernel("P", "0.6 * g * d_z", "z", "z")
        .kernel("F", into, "z", "seeds")
        .kernel("emerge", out, "seeds", "z")
        .vital_rates({"g": "Norm(2 + 0.5 * z_1, 0.7)", "f": "exp(0.3 * z_1)", "c": "Norm(3, 0.6)"} | rates)
        .proto()
    )


def flags(proto):
    return padpy.analyze(proto, "lambda", flags=True)["flags"][0].split(";")


@pytest.mark.parametrize("rule", ["midpoint", "gauss_legendre"])
def test_a_width_into_a_discrete_state_gives_both_growth_rates(rule):
    written, without = bank("0.3 * f * h", rule=rule, h="d_z"), bank(rule=rule)
    (finding,) = [each for each in padpy.validate(written).rows if each.code == "discrete-bin-width"]
    both = f"λ is {padpy.build(written).lambda_:.5g} as written and {padpy.build(without).lambda_:.5g} without"
    assert both in finding.message
    assert "discrete-bin-width" in flags(written)
    assert "discrete-bin-width" not in flags(without)


def test_a_width_between_discrete_states_gives_both_growth_rates():
    def staying(formula):
        model = padpy.Model().state("z", 0, 8, 40).state("seeds").kernel("stay", formula, "seeds", "seeds")
        model = model.kernel("F", "2", "z", "seeds").kernel("emerge", "0.4 * c * d_z", "seeds", "z")
        return model.vital_rates(c="dunif(z_2, 0, 8)").proto()

    # λ² = stay·λ + 2·0.4
    written, without = ((stay + (stay**2 + 3.2) ** 0.5) / 2 for stay in (0.5 * 0.2, 0.5))
    (finding,) = [each for each in padpy.validate(staying("0.5 * d_z")).rows if each.code == "discrete-bin-width"]
    assert f"λ is {written:.5g} as written and {without:.5g} without" in finding.message


@pytest.mark.parametrize("into", ["f * sum(z_1) * d_z / 99", "9 * f / sum(f * d_z)", "9 * f / (sum(f) * d_z)"])
def test_the_width_of_an_integral_is_in_its_place(into):
    assert "discrete-bin-width" not in flags(bank(into))


def test_two_widths_that_make_up_for_each_other_are_changed_together():
    assert "change both or neither" in repr(padpy.validate(bank("0.3 * f * d_z", "0.4 * c")))


def test_a_width_counts_only_where_it_scales_the_kernel():
    assert "bin-width" in flags(bank(out="0.4 * c / sum(c * d_z)"))
    assert "bin-width" not in flags(bank(out="0.4 * c * h", h=lambda d_z: d_z))


def test_unequal_widths_are_no_density():
    assert "no-density" in flags(bank(out="0.05 * d_z", rule="gauss_legendre"))
    assert "no-density" not in flags(bank(rule="gauss_legendre", c=lambda z_2: 0.03 * z_2))
