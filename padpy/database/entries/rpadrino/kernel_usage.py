"""The vital rates, sizes and bin widths that one kernel uses, read from the formulas alone."""

from collections import defaultdict
from collections.abc import Collection

from padpy.caching import cached_property
from padpy.database.entries.rpadrino.notation import density_use
from padpy.model.proto import ProtoIPM
from padpy.structure.levels import at_max_age, has_part, spell
from padpy.structure.parts import Kernel, VitalRate
from padpy.syntax.tree import Call, Expression, Name, Number, children, factors, is_call, names

_REDUCTIONS = ("sum", "prod", "max", "min", "mean", "median", "sd", "var", "any", "all", "length", "weighted.mean")


def index_ranges(proto: ProtoIPM) -> dict[str, tuple[str, ...]]:
    """The values of each index, with age first as in ipmr."""
    ages = tuple(str(age) for age in (*proto.ages, proto.max_age) if age is not None)
    return ({"age": ages} if ages else {}) | {index.name: index.values for index in proto.indices}


def carriers(expression: Expression) -> tuple[int, ...]:
    """The positions of those arguments whose factors are factors of the whole, as ``a`` in ``a / b``."""
    if not isinstance(expression, Call) or expression.keywords:
        return ()
    positions = {"*": (0, 1), "+": (0, 1), "-": (0, 1), "/": (0,), "neg": (0,), "ifelse": (1, 2), "if": (1, 2)}
    return tuple(at for at in positions.get(expression.function, ()) if at < len(expression.arguments))


class Usage:
    """``rates`` are the vital rates that the kernel needs at some level or age. Circular definitions are borne."""

    def __init__(self, proto: ProtoIPM, kernel: Kernel) -> None:
        self.proto, self.kernel = proto, kernel
        self.end = proto.state_of(kernel.end)
        self.next_size = f"{self.end.name}_2" if self.end else ""
        self.width = Name(f"d_{self.end.name}" if self.end else "")
        self._ranges = index_ranges(proto)
        self._size_names = {f"{each.name}_{step}" for each in proto.states if each.continuous for step in (0, 1, 2)}
        self._names: dict[int, list[str]] = {}
        self._sizes: dict[str, frozenset[str]] = {}
        self._powers: dict[tuple[str, tuple[str, ...]], int | None] = {}
        self._own_names = self.spellings(kernel.name)
        self._visible: dict[str, list[VitalRate]] = defaultdict(list)
        for rate in proto.vital_rates:
            for spelling in self.spellings(rate.name) if any(map(self.answers_to, rate.kernels)) else ():
                self._visible[spelling].append(rate)
        self.rates = self.reached_from(kernel.formula)
        self.parts: list[Kernel | VitalRate] = [kernel, *self.rates]
        self.names = list(dict.fromkeys(name for part in self.parts for name in self.names_in(part)))

    def spellings(self, name: str) -> set[str]:
        """A name as it stands, and as each level and age spells it."""
        spelled = {name} if self.proto.max_age is None else {name, at_max_age(name)}
        for index, values in self._ranges.items():
            if has_part(name, index):
                spelled |= {spell(each, {index: value}) for each in spelled for value in values}
        return spelled

    def answers_to(self, listed: str) -> bool:
        """Whether a name in a list of kernels means this one."""
        return listed == self.kernel.name or not self._own_names.isdisjoint(self.spellings(listed))

    def rates_called(self, name: str) -> list[VitalRate]:
        found = {id(rate): rate for each in sorted(self.spellings(name)) for rate in self._visible.get(each, ())}
        return list(found.values())

    def names_in(self, part: Kernel | VitalRate) -> list[str]:
        if id(part) not in self._names:
            self._names[id(part)] = names(part.formula)
        return self._names[id(part)]

    def reached_from(self, formula: Expression) -> list[VitalRate]:
        reached: set[int] = set()
        pending, seen = names(formula), set()
        while pending:
            if (name := pending.pop()) not in seen:
                seen.add(name)
                for rate in self.rates_called(name):
                    reached.add(id(rate))
                    pending += self.names_in(rate)
        return [rate for rate in self.proto.vital_rates if id(rate) in reached]

    def uses(self, rate: VitalRate) -> bool:
        return any(rate is each for each in self.rates)

    def indices(self) -> list[str]:
        """The indices that the kernel's value depends on."""
        return [index.name for index in self.proto.indices if any(has_part(name, index.name) for name in self.names)]

    def sizes(self, expression: Expression) -> frozenset[str]:
        """The sizes that an expression varies with, such as ``z_1``."""
        if isinstance(expression, Name):
            if (name := expression.name) not in self._sizes:
                self._sizes[name] = frozenset({name} & self._size_names)
                self._sizes[name] = self._sizes[name].union(*(self.sizes(r.formula) for r in self.rates_called(name)))
            return self._sizes[name]
        if is_call(expression, *_REDUCTIONS):
            return frozenset()
        use = density_use(expression)
        return frozenset([self.next_size] if use and use.point is None else []).union(
            *map(self.sizes, children(expression))
        )

    @cached_property
    def integrals(self) -> set[Expression]:
        """The products such as ``sum(x) * d_z``, whose bin width is the sum's and not the kernel's."""
        found = set()
        pending = [
            (part.formula, part is not self.kernel) for part in self.parts if self.width.name in self.names_in(part)
        ]
        while pending:
            expression, is_whole_product = pending.pop()
            own = factors(expression)
            # Among the kernel's own factors, only a sum that is written right there takes a width.
            if self.width in own and self.next_size not in self.sizes(expression) and expression != self.kernel.formula:
                rates = [rate for each in own if is_whole_product for rate in self.rates_called(str(each))]
                own += [each for rate in rates for each in factors(rate.formula)]
                if any(is_call(each, "sum") and self.width.name not in names(each) for each in own):
                    found.add(expression)
            inside = carriers(expression) if is_call(expression, "*", "/") else ()
            pending += [(each, at not in inside) for at, each in enumerate(children(expression))]
        return found

    def is_integral(self, expression: Expression) -> bool:
        return bool(self.integrals) and expression in self.integrals

    def width_power(self, expression: Expression, holders: Collection[str] = ()) -> int | None:
        """How often the bin width multiplies each term; None if the terms differ. ``holders`` count as one width."""
        if isinstance(expression, Name):
            if expression == self.width or expression.name in holders:
                return 1
            if (key := (expression.name, tuple(holders))) not in self._powers:
                self._powers[key] = 0
                found = [self.width_power(rate.formula, holders) for rate in self.rates_called(expression.name)]
                self._powers[key] = _common(found)
            return self._powers[key]
        if self.is_integral(expression):
            return 0
        terms = [children(expression)[at] for at in carriers(expression)]
        powers = [self.width_power(term, holders) for term in terms if term != Number(0)]
        if is_call(expression, "*"):
            return None if None in powers else sum(power or 0 for power in powers)
        return _common(powers)

    def hidden_width(self) -> Kernel | VitalRate | None:
        """The part in which the bin width passes through a function or a denominator, outside any sum."""

        def hides(expression: Expression, hidden: bool) -> bool:
            if is_call(expression, "sum") or self.is_integral(expression):
                return False
            if isinstance(expression, Name):
                return hidden and self.width_power(expression) != 0
            open_positions = carriers(expression)
            return any(hides(each, hidden or at not in open_positions) for at, each in enumerate(children(expression)))

        parts = self.parts if any(self.width.name in self.names_in(rate) for rate in self.rates) else [self.kernel]
        return next((part for part in parts if hides(part.formula, False)), None)


def _common(powers: list[int | None]) -> int | None:
    return None if len(set(powers)) > 1 else next(iter(powers), 0)
