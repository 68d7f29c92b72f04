"""How the result of a simulation, a perturbation or an LTRE remembers its models and options, for ``padpy.methods``.

The record is JSON text. So it pickles even if its model holds a Python function, and pandas copies it cheaply.
"""

import json
from collections.abc import Iterable
from typing import Any

import numpy as np

from padpy import __version__
from padpy.dynamics.run import Run
from padpy.engine.ipm import IPM
from padpy.errors import PadpyError
from padpy.model.describe import describe_eviction, describe_state
from padpy.model.matrices import given_stage_names
from padpy.model.proto import ProtoIPM
from padpy.model.study.reference import citation_cells
from padpy.model.study.simulated import remark_on_simulation

Facts = dict[str, Any]


def record_of_result(analysis: str, models: Iterable[IPM | Run], **options: object) -> str:
    """``analysis`` is "simulation", "perturbation", "ltre" or "random_ltre"."""
    facts = [_run(each) if isinstance(each, Run) else _built(each) for each in models]
    return json.dumps({"analysis": analysis, "padpy": __version__, "models": facts, "options": options}, default=str)


def record_of_runs(first: Run, replicates: int) -> str:
    if first.course.drawing is None:
        raise PadpyError(
            "This run was stored by an earlier padpy, which kept no record of its options. Simulate again."
        )
    return record_of_result("simulation", [first], replicates=replicates)


def parts_of(proto: ProtoIPM) -> dict[str, str | float]:
    """Each part of a model under its name in a sentence, so that a changed model can be compared with its entry."""
    return {
        **{f"the parameter {name}": value for name, value in proto.parameters.items()},
        **{f"the variable {each.name}": str(each.formula) for each in proto.environment},
        **{f"the vital rate {each.name}": str(each.formula) for each in proto.vital_rates},
        **{f"the kernel {each.name}": str(each.formula) for each in proto.kernels},
        **{f"the role of {each.name}": each.role for each in proto.kernels if each.role},
        **{f"the state {each.name}": describe_state(each).removeprefix(f"{each.name}: ") for each in proto.states},
        "the correction for eviction": "; ".join(describe_eviction(proto)) or "none",
        "the breeding": str(proto.stated_breeding or "what the formulas imply"),
    }


def _model(proto: ProtoIPM) -> Facts:
    return {
        "id": proto.id,
        "species": proto.species,
        "publication": citation_cells(proto.metadata),
        "simulated": bool(remark_on_simulation(proto.metadata)),
        "errata": [each.state for each in proto.errata],
        "parts": parts_of(proto),
        "cap_survival": proto.survival_cap,
    }


def _built(ipm: IPM) -> Facts:
    fixed: Facts = dict(ipm.proto.fixed)
    if population := fixed.get("population"):
        population = sum(float(np.sum(each)) for each in population.values())
    return _model(ipm.proto) | {
        "level": fixed.get("level"),
        "environment": dict(fixed.get("environment", {})),
        "population": population,
        "frequencies": ipm.frequency_dependent,
    }


def _run(run: Run) -> Facts:
    proto, course, plan = run.projector.proto, run.course, run.plan
    given = {name: plan.columns[name] for name in run.projector.supplied if name in plan.columns}
    facts = {
        "steps": len(plan),
        "seed": int(run.seed),
        "burn_in": int(run.burn_in),
        "demographic": bool(course.demographic),
        "drawing": course.drawing and course.drawing._asdict(),
        "drawn": [each.name for each in proto.environment if each.random and each.name not in run.projector.supplied],
        "autocorrelation": dict(plan.correlation.asked) if plan.correlation else {},
        "given": {name: each[0].tolist() if (each == each[0]).all() else None for name, each in given.items()},
        "start": _start(run),
    }
    return _model(proto) | {"run": facts}


def _start(run: Run) -> Facts:
    """The total, the count in each stage or state, and whether it is spread evenly over all bins or within each."""
    start, program = run.course.start, run.projector.program(run.plan[0].level)
    if stages := given_stage_names(run.projector.proto):
        groups = list(zip(stages, start[:, None], strict=True))
    else:
        groups = [(name, start[slot.span]) for name, slot in program.slots.items() if not slot.state.passing]
    return {
        "total": float(start.sum()),
        "even": not np.ptp(start),
        "counts": [(name, float(counts.sum())) for name, counts in groups if counts.any()],
        "even_in_each": not any(np.ptp(counts) for _, counts in groups if counts.size),
    }
