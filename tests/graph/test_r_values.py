"""Expected values are those of R 4.2.2."""

import csv
import math

import numpy as np
import pytest
from latex2mathml.converter import convert

from padpy import PadpyError
from padpy.graph.calls import FUNCTION_NAMES, NOT_IN_R, Scope, constant_value
from padpy.graph.evaluation import Evaluation
from padpy.graph.nodes import Graph
from padpy.syntax.latex import to_latex
from padpy.syntax.parser import parse

INF, NAN = math.inf, math.nan
VALUES = {
    "-5.5 %% 2": 0.5, "5 %% -2": -1, "1 %/% 0.1": 9, "Inf %/% 2": INF, "2 * 5 %% 3": 4, "-2 %% 3 * 2": 2,
    "2 * !0 + 1": 0, "1 + if (1) 2 else 3 + 4": 3, "if (0) 1 else if (0) {2} else 3": 3, "5L / 2L": 2.5,
    "(-Inf)^0.5": NAN, "(-2)^Inf": NAN, "round(c(0.15, 0.25, 0.35, 2.675), c(1, 1, 1, 2))": [0.1, 0.2, 0.3, 2.67],
    "round(1250, -2)": 1200, "signif(123456, 2)": 120000, "as.integer(-2.7)": -2, "gamma(0)": NAN, "lgamma(-1)": INF,
    "choose(50, 25)": 1.264106064378e+14, "choose(-1.5, 3)": -2.1875, "lchoose(2000, 1000)": 1382.267993537,
    "log(8, 2)": 3, "base::trigamma(-0.5)": 8.934802200545, "c(5, 6, 7)[TRUE]": [5, 6, 7],
    "c(5, 6, 7)[c(TRUE, FALSE, TRUE)]": [5, 7], "c(5, 6, 7)[(c(5, 6, 7) > 1) * 1]": [5, 5, 5],
    "c(5, 6, 7)[c(1, NA, 3) > 2]": [NAN, 7], "c(5, 6, 7)[[2]]": 6, "sum((1:3)[1:3 > 5])": 0, "max((1:3)[-(1:3)])": -INF,
    "c(matrix(1:6, 2, byrow = TRUE))": [1, 4, 2, 5, 3, 6], "matrix(1:6, 2)[2, ]": [2, 4, 6],
    "matrix(1:6, 2)[, -1]": [3, 4, 5, 6], "matrix(1:6, 2) %*% 1:3": [22, 28], "t(matrix(1:6, 2))": [1, 3, 5, 2, 4, 6],
    "matrix(1:4, 2) * 1:4": [1, 4, 9, 16], "c(1, NA) %in% c(2, NA)": [0, 1],
    "median(c(4, 1, NA, 3, 9), na.rm = TRUE)": 3.5, "sd(c(1, 2, 6))": 2.645751311065, "any(c(NA, 1) > 0)": 1,
    "all(c(NA, 1) > 0)": NAN, "pmin(NA, 2, na.rm = TRUE)": 2, "seq(0, 0.3, 0.1)": [0, 0.1, 0.2, 0.3],
    "seq(2, 3, length = 3)": [2, 2.5, 3], "seq(to = 5, by = 2, length.out = 3)": [1, 3, 5],
    "rep(1:2, length.out = 3)": [1, 2, 1], "which(c(3, NA, 5) > 1)": [1, 3], "diff(c(1, 4, 9))": [3, 5],
    "sort(c(3, NA, 1))": [1, 3], "pnorm(0, 0, 0)": 1, "dnorm(Inf, 0, 0)": 0, "pnorm(Inf, 0, Inf)": 1,
    "pnorm(9, log.p = TRUE)": -1.128588405954e-19, "qnorm(-50, log.p = TRUE)": -9.674825283612,
    "dlnorm(1e-200, log = TRUE)": -105578.3641295, "plogis(-800, log.p = TRUE)": -800, "plogis(1, 0, -1)": NAN,
    "qlogis(1e-20, lower.tail = FALSE)": 46.05170185988, "pcauchy(-1e20)": 3.183098861838e-21,
    "pgamma(2000, 2.5, lower = FALSE, log = TRUE)": -1988.882579275, "pgamma(1, 300, log.p = TRUE)": -1415.902522192,
    "dgamma(1e10, 1e10)": 3.989422803981e-06, "dgamma(1, 2, sc = 3)": 0.07961459006375, "dgamma(0, 0)": INF,
    "qgamma(1e-30, 2.5)": 1.616703890292e-12, "pbeta(1e-9, 300, 2.5, log.p = TRUE)": -6208.70252409,
    "pbeta(0.3, 0, 0)": 0.5, "pbeta(0.6, Inf, Inf)": 1, "pt(-1e200, 2.5, log.p = TRUE)": -1151.621968042,
    "pt(-9, Inf)": 1.128588405954e-19, "pt(1e-5, 1e12)": 0.5000039894228, "qt(0.5, 3)": 0,
    "qt(1e-30, 0.01)": -INF,

    "qt(0.99, 0.01)": 3.960440137155e+168, "df(3, 2.5, Inf)": 0.04513281678094, "pf(3, Inf, 2.5)": 0.7640309031984,
    "dweibull(40, 2.5, log = TRUE)": -10112.83890263, "dunif(1, 0, 0)": NAN, "punif(0, 0, 0)": 1,
    "dpois(1e10, 1e10)": 3.989422803981e-06, "ppois(40, 1, FALSE)": 1.126512544147e-50,
    "ppois(1, 2000, log.p = TRUE)": -1992.398597665, "qpois(ppois(0:4, 2.5), 2.5)": [0, 1, 2, 3, 4],
    "qbinom(c(0, 0.3, 1), 40, 0.3, FALSE)": [40, 13, 0], "dbinom(3, 1e10, 1e-10)": 0.06131324019217,
    "dnbinom(2, Inf, mu = 4)": 0.1465251111099, "pnbinom(2, 1e14, mu = 4)": 0.2381033055536, "dnbinom(0, 0, 0.5)": 1,
    "qgeom(0.9, 0.3)": 6, "phyper(3, 5, 7, 4, FALSE)": 0.01010101010101, "qhyper(0.5, 5, 7, 4)": 2,
}  # fmt: skip


def value(text):
    return constant_value(parse(text))


def test_the_reference_expressions(reference):
    with (reference / "reference" / "r_expressions.csv").open() as file:
        expected = {row["expression"]: float(row["value"]) for row in csv.DictReader(file)}
    assert {text: value(text) for text in expected} == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(("text", "expected"), VALUES.items())
def test_values(text, expected):
    assert value(text).tolist() == pytest.approx(expected, rel=1e-9, abs=0, nan_ok=True)
    tree = parse(text)
    assert value(str(tree)) == pytest.approx(value(text), rel=0, abs=0, nan_ok=True)
    assert parse(str(tree)) == tree or "NA" in text
    assert "\\" not in convert(to_latex(tree))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dt(1, 3, 2)", "Non-central"), ("dgamma(1, 2, 3, 4)", "not both"), ("dgamma(1, 2, s = 3)", "shape or scale"),
        ("dnbinom(1, 2)", "'prob' or 'mu'"), ("mean(1, 2)", "too many"), ("sum(1, na = TRUE)", "without names"),
        ("if (1) 2", "needs an 'else'"), ("if (c(1, 0)) 2 else 3", "write ifelse"), ("car::logit(0)", "no function"),
        ("(1:3)[c(-1, 2)]", "cannot be mixed"), ("(1:4)[c(TRUE, FALSE)]", "cannot select"),
        ("(1:3)[[1:2]]", "one value"),
        ("(1:4)[1, 2]", "need a matrix"), ("seq(1, 5, -1)", "leads away"), ("matrix(1:6, 2) %*% 1:2", "multiplied"),
        ("1 %o% 2", "Syntax error"), ("2 * rnorm(1)", "environmental variable"), ("which(1:3)", "needs a test"),
    ],
)  # fmt: skip
def test_refusals(text, message):
    with pytest.raises(PadpyError, match=message):
        value(text)


def test_what_r_lacks_is_in_the_language():
    assert set(NOT_IN_R) < set(FUNCTION_NAMES)


V = "c(a, 2, a^2, 0.3)"
SMOOTH = [
    *(f"{name}(a)" for name in ("tan", "sinh", "cosh", "tanh", "asinh", "acosh", "inv.logit", "I")),
    *(f"{name}(a)" for name in ("digamma", "trigamma", "factorial", "lfactorial")),
    *(f"{name}(a / 2)" for name in ("asin", "acos", "atanh", "logit")),
    *(f"{name}(a, a^2)" for name in ("atan2", "beta", "lbeta")),
    "log(a + 1, a)", "(5 * a^2) %% a", "choose(a, 3)", "choose(-a, 3)", "choose(a + 0.3, 4)", "lchoose(9 * a, 3)",
    "if (a > 1) a^2 else 0", "as.numeric(a)", "prod(c(a - 1.7, a, 3))", "sum(cumprod(c(a, a - 1.7, 3)))",
    *(f"{name}({V})" for name in ("mean", "median", "var", "sd", "prod")),
    *(f"sum({name}({V}) * 1:4)" for name in ("cumsum", "cumprod", "cummax", "cummin", "rev", "sort")),
    f"sum(diff({V})^2)", f"weighted.mean({V}, {V})", f"sum({V}[-1])", f"sum(c({V}[{V} > 1], a)^2)", f"{V}[[3]]",
    "mean(c(a, NA, a^2), na.rm = TRUE)", "pmax(a, NA, na.rm = TRUE)", f"sum(range({V}))", f"{V} %*% {V}",
    f"sum((matrix({V}, 2) %*% t(matrix({V}, 2, 4)[, 1:2])) * 1:4)", f"sum(matrix({V}, 2)[1, ])",
    "sum(seq(a, 9, by = a)^2)", "sum(seq(1, a, length.out = 4)^2)", "sum(a:5)",
    "dnorm(40 * a, a, a, log = TRUE)", "pnorm(-40 * a, a, a, log.p = TRUE)", "plogis(-900 * a^2, a, a, log.p = TRUE)",
    "pgamma(2000 * a, a, a, lower.tail = FALSE, log.p = TRUE)", "pgamma(a, 300 * a, log.p = TRUE)",
    "pbeta(a / 100, 300 * a, a, log.p = TRUE)", "pt(a - 1.7, a)", "pt(-a, 3 * a, log.p = TRUE)", "dt(a, a)",
    "dlogis(a, 1 / a, a)", "dbeta(1 / a, a, a^2)", "df(a, a, a^2)", "dnbinom(2, a, mu = a^2)", "dpois(0, a)",
    "pnbinom(2, a, mu = a^2)", "pbinom(2, 7, 1 / a, FALSE)", "dchisq(a, a)", "dgamma(1e5 * a, 1e5 * a + 9, log = TRUE)",
    *(f"q{name}(1 / a, a, a^2)" for name in ("norm", "lnorm", "logis", "cauchy", "unif")),
    *(f"q{name}(1 / a, a, a^2)" for name in ("gamma", "beta", "weibull", "f")),
    "qexp(1 / a, a)", "qchisq(1 / a, a, lower.tail = FALSE)", "qt(-30 * a, 9 * a, log.p = TRUE)", "qt(a - 1.2, 3)",
    *(
        f"sum({kind}{name}(c(-1, 0, 0.5, 1, 2, Inf), a + 1, a + 2))"
        for kind in "dp" for name in ("lnorm", "logis", "cauchy", "gamma", "beta", "weibull", "f")
    ),
    *(f"sum({kind}{name}(c(-Inf, 0, 1, Inf), a + 1))" for kind in "dp" for name in ("exp", "t", "chisq", "pois")),
    "sum(dbinom(0:4, 3, 1 / a)^2)", "sum(pgeom(c(-1, 0, Inf), 1 / a))", "TNorm(2, a, a, 0, Inf, first_arg = TRUE)",
    "qcauchy(a - 1.2)", "qnorm(-900 * a, log.p = TRUE)",
]  # fmt: skip


@pytest.mark.parametrize("formula", SMOOTH)
def test_derivatives_agree_with_differences(formula):
    class WithA(Scope):
        def name(self, _):
            return self.graph.leaf("a", np.float64(1.7), is_input=True)

    scope = WithA(Graph(), {})
    node, a = scope.compile(parse(formula)), scope.name("a")
    above, below = (Evaluation({a: np.float64(1.7 + move)})[node] for move in (1e-5, -1e-5))
    assert Evaluation().adjoints([(node, 1.0)], [a])[a] == pytest.approx((above - below) / 2e-5, rel=1e-6)
