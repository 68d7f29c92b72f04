import math
from dataclasses import replace

import numpy as np
import pytest

import padpy
from padpy.engine.constant_matrices import built_from_arrays

U, F = np.array([[0.1, 0], [0.5, 0.5]]), np.array([[0, 3.0], [0, 0]])
HERB = padpy.from_matrices(U, F, periodicity=1)


def test_each_kernel_is_its_array():
    ipm = built_from_arrays(HERB)
    assert not ipm.program.parameters
    np.testing.assert_array_equal(list(ipm.kernels.values()), [U, F, 0 * F])
    assert ipm.lambda_ == pytest.approx(0.3 + math.sqrt(0.3**2 - 0.05 + 1.5))
    np.testing.assert_allclose(ipm.with_survival_cap(0.3).kernels["U"], U * [0.5, 0.6])


@pytest.mark.parametrize(
    "proto",
    [
        HERB.with_parameters(U_1_1=-0.1),
        HERB.with_parameters(U_1_1=math.inf),
        HERB.with_kernels(U="matrix(c(U_1_1, 0, U_2_1, U_2_2), nrow=2)"),
        HERB.with_kernels(U="matrix(c(U_1_1, 0, U_2_1, U_2_2), nrow=3, byrow=TRUE)"),
        HERB.with_kernels(U="matrix(c(U_1_1, 0, U_2_1, 2 * U_2_2), nrow=2, byrow=TRUE)"),
        HERB.with_kernels(U="matrix(c(U_1_1, unknown, U_2_1, U_2_2), nrow=2, byrow=TRUE)"),
        HERB.with_environment(U_1_1="Unif(0, 0.2)"),
        replace(HERB, survival_cap=0.3),
        padpy.from_matrices(U, [[0, math.nan], [0, 0]]),
        padpy.series([HERB, HERB]),
        padpy.examples().proto("carpo1"),
    ],
)
def test_any_other_model_is_left_to_the_compiler(proto):
    assert built_from_arrays(proto) is None
