"""A slip of a few zeros is refused before any work starts."""

import pytest
from helpers import plant

import padpy

HUGE = 10**10


@pytest.mark.parametrize(
    ("work", "limit"),
    [
        (lambda proto: padpy.simulate(proto, HUGE), "max_steps"),
        (lambda proto: padpy.analyze(proto, steps=HUGE), "max_steps"),
        (lambda proto: padpy.simulate(proto, 2, replicates=HUGE), "max_replicates"),
        (lambda proto: padpy.simulate(proto, 10**6, replicates=10**6), "max_cells"),
        (lambda proto: padpy.uncertainty(proto, se={"a": 1}, n=HUGE), "max_draws"),
        (lambda proto: padpy.collapse(proto, HUGE), "max_bins"),
        (lambda proto: plant().ages(HUGE), "max_ages"),
    ],
)
def test_huge_counts(work, limit):
    with pytest.raises(padpy.PadpyError, match=limit):
        work(plant().proto())
