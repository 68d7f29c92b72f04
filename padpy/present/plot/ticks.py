"""Ticks that each show their whole number, with no factor or offset in a corner of the axis."""

from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, ScalarFormatter

_SMALLEST, _LARGEST = 1e-4, 1e6  # of the numbers that are written without a power of ten
_FEW_DECADES = 500  # the ratio of a logarithmic axis's ends, up to which 2 and 5 are marked too


def _with_power(value: float) -> str:
    factor, power = f"{value:.3e}".split("e")
    times = "" if float(factor) == 1 else rf"{float(factor):g}{{\times}}"
    return rf"$\mathdefault{{{times}10^{{{int(power)}}}}}$" if value else "0"


class _Linear(ScalarFormatter):
    def __init__(self) -> None:
        super().__init__(useOffset=False)
        self.set_scientific(False)

    def __call__(self, x: float, pos: int | None = None) -> str:
        reach = max(map(abs, self.axis.get_view_interval())) if self.axis else 1
        return super().__call__(x, pos) if 5 * _SMALLEST <= reach < _LARGEST else _with_power(x)


def _logarithmic(value: float, _: int | None) -> str:
    return f"{value:,g}"


def readable_ticks(axis: Axis, sparse: bool = False) -> None:
    """Call this once the axis has its scale and data. Ticks that were given names keep them.

    ``sparse`` is for an axis too short for ticks between the powers of ten.
    """
    if axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        if high < _FEW_DECADES * low and not sparse:
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        if low > _SMALLEST / 10 and high < _LARGEST:
            axis.set_major_formatter(FuncFormatter(_logarithmic))
        axis.set_minor_formatter(NullFormatter())
    elif type(axis.get_major_formatter()) is ScalarFormatter:
        axis.set_major_formatter(_Linear())
