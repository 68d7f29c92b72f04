"""Download, rebuild and analyse the integral projection models of PADRINO.

The names in ``__all__`` are the public interface. They load on first use, so that importing padpy is instant.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from padpy.errors import PadpyError, PadpyWarning, UndefinedError

__version__ = "0.1.0"

if TYPE_CHECKING:
    from padpy.analysis.collapse import collapse
    from padpy.analysis.compare import analyze
    from padpy.analysis.life_history import life_history
    from padpy.analysis.life_table import life_table
    from padpy.analysis.ltre import ltre, random_ltre
    from padpy.analysis.perturbation import elasticity, sensitivity
    from padpy.analysis.uncertainty import uncertainty
    from padpy.curation.add import add
    from padpy.curation.template import template
    from padpy.curation.validate import validate
    from padpy.database.database import Database, examples, load
    from padpy.database.download import download
    from padpy.database.schema import tables
    from padpy.engine.equilibrium import equilibrium
    from padpy.engine.ipm import IPM, build
    from padpy.engine.simulation import simulate
    from padpy.model.builder import Model
    from padpy.model.proto import ProtoIPM
    from padpy.model.seasons import seasons
    from padpy.present import plot
    from padpy.present.report import report
    from padpy.settings import limits

_HOMES = {
    "Database": "database.database",
    "IPM": "engine.ipm",
    "Model": "model.builder",
    "ProtoIPM": "model.proto",
    "add": "curation.add",
    "analyze": "analysis.compare",
    "build": "engine.ipm",
    "collapse": "analysis.collapse",
    "download": "database.download",
    "elasticity": "analysis.perturbation",
    "equilibrium": "engine.equilibrium",
    "examples": "database.database",
    "life_history": "analysis.life_history",
    "life_table": "analysis.life_table",
    "limits": "settings",
    "load": "database.database",
    "ltre": "analysis.ltre",
    "random_ltre": "analysis.ltre",
    "report": "present.report",
    "seasons": "model.seasons",
    "sensitivity": "analysis.perturbation",
    "simulate": "engine.simulation",
    "tables": "database.schema",
    "template": "curation.template",
    "uncertainty": "analysis.uncertainty",
    "validate": "curation.validate",
}

__all__ = [
    "IPM", "Database", "Model", "PadpyError", "PadpyWarning", "ProtoIPM", "UndefinedError",
    "add", "analyze", "build", "collapse", "download", "elasticity", "equilibrium", "examples",
    "life_history", "life_table", "limits", "load", "ltre", "plot", "random_ltre", "report", "seasons",
    "sensitivity", "simulate", "tables", "template", "uncertainty", "validate",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("padpy.present.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'padpy' has no attribute {name!r}")
    return getattr(import_module(f"padpy.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
