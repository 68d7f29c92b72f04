"""A plant written twice, for padpy and in plain NumPy, and other things that tests share."""

import subprocess
import sys
from copy import deepcopy
from itertools import groupby

import numpy as np
import pandas as pd
from scipy.special import expit
from scipy.stats import norm

import padpy

BINS, WIDTH = 40, 0.2
Z = WIDTH * (np.arange(BINS) + 0.5)


def plant(bins=BINS, rule="midpoint", **rates):
    return (
        padpy.Model("plant", periodicity=1)
        .state("z", 0, 8, bins, rule=rule)
        .kernel("P", "s * g")
        .kernel("F", "f * d")
        .vital_rates(
            {
                "s": "plogis(a + b * z_1)",
                "g": "Norm(mu, sd)",
                "mu": "1 + slope * z_1",
                "f": "exp(c + 0.3 * z_1)",
                "d": "Norm(1.5, 0.6)",
            }
            | rates
        )
        .parameters(a=-0.8, b=0.5, sd=0.7, slope=0.75, c=-1.5)
    )


def base(bins=50, rule="midpoint", **rates):
    """The model for which the reference cases give values."""
    formulas = {
        "s": "plogis(-0.5 + 0.4 * z_1)",
        "mu": "1 + 0.8 * z_1",
        "g": "dnorm(z_2, mu, 1)",
        "f": "exp(-2 + 0.2 * z_1)",
        "c": "dnorm(z_2, 1, 1)",
    }
    model = padpy.Model().state("z", 0, 10, bins, rule=rule).kernel("P", "s * g").kernel("F", "f * c")
    return model.vital_rates(formulas | rates)


def lambda_of(model):
    return padpy.build(model.proto() if isinstance(model, padpy.Model) else model).lambda_


def plant_kernels(z=Z, weights=WIDTH):
    weights = np.reshape(weights, (-1, 1))
    survival = expit(-0.8 + 0.5 * z) * norm.pdf(z[:, None], 1 + 0.75 * z, 0.7) * weights
    return survival, np.exp(-1.5 + 0.3 * z) * norm.pdf(z[:, None], 1.5, 0.6) * weights


def stages(survival, fecundity):
    """A matrix model, as one discrete state."""
    model = padpy.Model("stages", periodicity=1).state("stage", bins=len(survival))
    for name, role, matrix in (("P", "survival", survival), ("F", "fecundity", fecundity)):
        runs = [f"rep({value}, {len(list(same))})" for value, same in groupby(np.ravel(matrix))]
        model.kernel(name, f"c({', '.join(runs)})", role=role)
    return model.proto()


def radius(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def reference_table(reference, name):
    table = pd.read_csv(reference / "reference" / name, dtype={"level": str})
    return table.fillna({"level": ""}) if "level" in table else table


def edited(database, table, where, **cells):
    """A copy of a database in which the first row that holds ``where`` has other cells; None empties one."""
    tables = deepcopy(database._tables)
    row = next(row for row in tables[table].rows if any(where in str(value) for value in row.cells.values()))
    row.cells = {name: value for name, value in (row.cells | cells).items() if value is not None}
    tables[table].columns += [name for name in cells if name not in tables[table].columns]
    return padpy.Database._of(tables, "a test")


def assert_same_tables(first, second):
    assert first.table_names == second.table_names
    for name in first.table_names:
        pd.testing.assert_frame_equal(first[name], second[name], check_exact=True)


def command(*arguments, **options):
    return subprocess.run(
        [sys.executable, "-m", "padpy", *map(str, arguments)], capture_output=True, text=True, **options
    )
