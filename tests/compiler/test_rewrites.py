"""Random models, rewritten without a change of meaning: the numbers stay, or padpy warns or refuses."""

import random
import re
import warnings
from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import padpy

PI = "3.141592653589793"
# Each density in ways that mean the same; {z} is the next size. The last of each is Python.
DENSITIES = [
    (
        "dnorm({z}, mu, 1.2)",
        "dnorm(({z} - mu) / 1.2) / 1.2",
        f"exp(-({{z}} - mu)^2 / 2.88) / (1.2 * sqrt(2 * {PI}))",
        lambda z, mu: stats.norm.pdf(z, mu, 1.2),
    ),
    ("dt(({z} - mu) / 2, 4) / 2", "0.1875 * (1 + ({z} - mu)^2 / 16)^-2.5", lambda z, mu: stats.t.pdf(z, 4, mu, 2)),
    (
        "dlnorm({z}, log(mu), 0.4)",
        "dnorm(log({z}), log(mu), 0.4) / {z}",
        lambda z, mu: stats.lognorm.pdf(z, 0.4, scale=mu),
    ),
    ("2 * dnorm({z}, mu, 1.5) * pnorm(2 * ({z} - mu))", lambda z, mu: stats.skewnorm.pdf(z, 3, mu, 1.5)),
    (
        "0.6 * dnorm({z}, mu, 1) + 0.4 * dnorm({z}, mu, 2)",
        lambda z, mu: 0.6 * stats.norm.pdf(z, mu, 1) + 0.4 * stats.norm.pdf(z, mu, 2),
    ),
]
CROWDING = [
    ["1"],
    ["0.9", "-0.004 * sum(n_z_t) * d_z / scale"],
    ["0.9", "-0.001 * sum(n_z_t)"],
    ["exp(-0.004 * sum(n_z_t) * d_z / scale)"],
    ["1 / (1 + 0.004 * d_z * sum(n_z_t) / scale)"],
    ["0.95", "-0.0002 * sum(n_z_t * ((z_1 - shift) / scale))"],
]


@dataclass
class Writer:
    """Writes one model. Without an ``rng`` it takes the plainest way; with one, any."""

    rng: random.Random | None
    rates: dict = field(default_factory=dict)

    def pick(self, ways):
        return self.rng.choice(ways) if self.rng else ways[0]

    def named(self, formula, always=False):
        if always or callable(formula) or self.pick([True, False]):
            self.rates[name := f"r{len(self.rates)}"] = formula
            return name
        return f"({formula})"

    def product(self, factors):
        factors = list(factors)
        if self.rng:
            self.rng.shuffle(factors)
        if len(factors) > 2 and self.pick([False, False, True]):
            factors[:2] = [self.named(" * ".join(factors[:2]))]
        return " * ".join(factors)

    def density(self, ways):
        way = self.pick(ways)
        if callable(way):
            return self.named(lambda z_2, mu, shift, scale: way((z_2 - shift) / scale, mu) / scale)
        return self.named(f"({way.format(z='((z_2 - shift) / scale)')}) / scale")

    def kernel(self, factors, terms):
        factors = factors + self.pick([[], ["d_z"]])
        if len(terms) > 1 and self.pick([False, True]):
            return " + ".join(self.product([*factors, f"({term})"]) for term in terms)
        return self.product([*factors, self.named(" + ".join(terms))])


def random_model(seed, rng=None):
    meaning, writer = random.Random(seed), Writer(rng)
    shift, scale = writer.pick([(0, 1), (0, 1), (-3, 0.5), (20, 4)])
    slope, size = meaning.uniform(0.2, 0.5), "((z_1 - shift) / scale)"
    survival = writer.pick(
        [
            f"plogis(-0.5 + {slope} * {size})",
            f"1 / (1 + exp(0.5 - {size} * {slope}))",
            lambda z_1, shift, scale: expit(-0.5 + slope * (z_1 - shift) / scale),
        ]
    )
    growth = writer.density(meaning.choice(DENSITIES))
    recruits = writer.named(writer.pick(["Norm(shift + scale, scale)", "dnorm((z_2 - shift) / scale - 1) / scale"]))
    model = padpy.Model().state("z", shift, shift + 10 * scale, 20, rule=meaning.choice(["midpoint"] * 3 + ["cdf"]))
    model.kernel("P", writer.kernel([writer.named(survival), growth], meaning.choice(CROWDING)))
    model.kernel("F", writer.kernel([writer.named(f"exp(-2 + 0.2 * {size})"), recruits], meaning.choice(CROWDING)))
    model.vital_rates(writer.rates, mu=f"1 + {meaning.uniform(0.6, 0.85)} * {size}").parameters(
        shift=shift, scale=scale
    )
    proto = model.eviction(meaning.choice([None, "truncated_distributions", "rescale_columns"])).proto()
    if not proto.functions and writer.pick([False, True]):
        return padpy.Database.from_protos(proto).proto(proto.id)
    return proto


def numbers(proto):
    """λ at a fixed population and the first step, and whether padpy had a doubt."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = [padpy.build(proto, population=100).lambda_, padpy.simulate(proto, 1, initial=100).growth[0]]
    return found, [str(each.message) for each in caught if re.search("densities=|is taken as", str(each.message))]


@pytest.mark.parametrize("seed", range(30))
def test_a_rewrite_changes_no_number_in_silence(seed):
    expected, doubts = numbers(random_model(seed))
    assert not doubts
    for variant in range(6):
        found, doubts = numbers(random_model(seed, random.Random(f"{seed} {variant}")))
        if not doubts:
            np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_most_rewrites_need_no_warning():
    assert sum(bool(numbers(random_model(seed, random.Random(seed)))[1]) for seed in range(30)) < 10
