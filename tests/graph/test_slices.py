import numpy as np
import pytest
from scipy import special, stats

import padpy
from padpy.graph.calls import Scope
from padpy.graph.evaluation import Evaluation
from padpy.graph.nodes import NOW, Graph
from padpy.syntax.parser import parse

Z = np.arange(0.1, 10, 0.2)
N = np.linspace(1, 3, 50) ** 2
SLICES = {
    "sum(n_z_t[26:50])": N[25:].sum(),
    "sum(n_z_t[z_1 > 5])": N[Z > 5].sum(),
    "sum(n_z_t[z_1 > cut])": N[Z > 3].sum(),
    "sum(n_z_t[z_1 > 99])": 0,
    "sum((n_z_t * z_1)[z_1 > 5])": (N * Z)[Z > 5].sum(),
    "sum(n_z_t[z_1 > 5] * z_1[26:50])": (N * Z)[Z > 5].sum(),
    "sum(n_z_t[n_z_t > 4])": N[N > 4].sum(),
    "sum(n_z_t[-1] * z_1[-50])": N[1:] @ Z[:-1],
    "sum(n_z_t[40:length(n_z_t)])": N[39:].sum(),
    "sum(n_z_t[which(z_1 < 2)])": N[:10].sum(),
    "n_z_t[3]": N[2],
    "n_z_t[[length(n_z_t)]]": N[-1],
    "mean(z_1[z_1 > 5])": 7.5,
    "length(n_z_t[-(1:3)])": 47,
    "max(n_z_t[z_1 < 2])": N[9],
    "weighted.mean(z_1, n_z_t)": N @ Z / N.sum(),
    "n_z_t %*% z_1": N @ Z,
}


def plant(survival):
    model = padpy.Model().state("z", 0, 10, 50).kernel("P", "s * g").parameters(cut=3)
    return model.vital_rates(s=survival, g="dnorm(z_2, 1 + 0.8 * z_1, 1)").proto()


def growth(survival):
    return (0.2 * stats.norm.pdf(Z[:, None], 1 + 0.8 * Z) @ (survival * N)).sum() / N.sum()


@pytest.mark.parametrize(("formula", "expected"), SLICES.items())
def test_slices_of_the_own_state(formula, expected):
    step = padpy.simulate(plant(f"1 / (1 + {formula})"), 1, initial=N).growth[0]
    assert step == pytest.approx(growth(1 / (1 + expected)), rel=1e-11)


@pytest.mark.parametrize(("formula", "expected"), SLICES.items())
def test_slices_of_another_state(formula, expected):
    model = padpy.Model().state("z", 0, 10, 50).state("bank").parameters(cut=3)
    model = model.kernel("P", "0 * Norm(z_1, 1) * d_z", start="z", end="z")
    proto = model.kernel("B", f"1 + {formula}", start="bank", end="bank").proto()
    assert padpy.simulate(proto, 1, initial={"z": N, "bank": 1}).size[-1] == pytest.approx(1 + expected, rel=1e-11)


def test_those_that_are_larger_shade_the_rest():
    step = padpy.simulate(plant("plogis(-0.01 * rev(cumsum(rev(n_z_t))))"), 1, initial=N).growth[0]
    assert step == pytest.approx(growth(special.expit(-0.01 * N[::-1].cumsum()[::-1])), rel=1e-11)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("n_z_t[z_1 > 5]", "reduced to one number"), ("sum(n_z_t[z_1 > 5] * z_1)", "reduced to one number"),
        ("sum(n_z_t[40:60])", "outside 1 to 50"), ("sum(n_z_t[0:9])", "outside 1 to 50"),
        ("sum(n_z_t[z_1 > 5] * z_1[z_1 > 6])", "25 and 20"), ("sum(n_z_t[z_2 > 5])", "test of one size"),
        ("sum(g[z_2 > 5])", "depends on two"), ("if (z_1 > 5) 1 else 0", "ifelse"),
    ],
)  # fmt: skip
def test_refusals(formula, message):
    with pytest.raises(padpy.PadpyError, match=message):
        padpy.simulate(plant(formula), 1, initial=N)


class OnMesh(Scope):
    def name(self, name):
        if name == "cut":
            return self.graph.leaf(name, np.float64(3), is_input=True)
        return self.graph.leaf(name, Z if name == "z_1" else N, NOW, is_input=True)


@pytest.mark.parametrize("columns", [0, 50])
@pytest.mark.parametrize("formula", [*SLICES, "cumsum(n_z_t)", "sd(n_z_t)"])
def test_derivatives_by_the_population(formula, columns):
    scope = OnMesh(Graph(), {})
    node, population = scope.compile(parse(f"z_1 * ({formula})")), scope.name("n_z_t")
    found = Evaluation().adjoints([(node, np.ones(50))], [population], columns=columns).get(population, np.zeros(50))
    move = 1e-5 * np.cos(np.arange(50))
    above, below = (Evaluation({population: N + each})[node].sum() for each in (move, -move))
    assert found @ move == pytest.approx((above - below) / 2, rel=1e-5)
