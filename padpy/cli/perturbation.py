"""One model's sensitivities and elasticities, side by side."""

import pandas as pd

from padpy.analysis.perturbation.sensitivity import Perturbed, elasticity, sensitivity
from padpy.analysis.perturbation.surfaces import Surface, Surfaces
from padpy.compare.long_table import Perturbation


def of_one(model: Perturbed, asked: Perturbation, cells: bool) -> pd.DataFrame:
    results = [
        each(model, asked.to, of=asked.of, compensation=asked.compensation, moment=asked.moment)
        for each in (sensitivity, elasticity)
    ]
    if series := [each for each in results if isinstance(each, pd.Series)]:
        return pd.concat(series, axis=1).reset_index()
    absolute, relative = (Surfaces([each]) if isinstance(each, Surface) else each for each in results)
    if cells:
        return absolute.to_frame().assign(elasticity=relative.to_frame()["elasticity"])
    frame = relative.summary().add_prefix("elasticity_").rename(columns={"elasticity_sum": "elasticity"})
    return pd.concat([absolute.sums().rename("sensitivity"), frame], axis=1).rename_axis("name").reset_index()
