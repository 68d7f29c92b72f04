"""Rpadrino's first case study, redone: python scripts/case_study.py [DATABASE] [OUTPUT_FOLDER].

For one simple deterministic model of each species: sensitivity, elasticity, sensitivity to survival, lifetime
recruitment, and size at death. Without a database, it runs on the examples.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import padpy

SURVIVAL_CAP = 0.98


def study(ipm: padpy.IPM, folder: Path) -> dict[str, object]:
    history = padpy.life_history(ipm)
    try:
        history.size_at_death()
    except padpy.UndefinedError:
        # Where R gives negative recruits and lifespans, padpy refuses, and the survival is capped.
        history = padpy.life_history(ipm.with_survival_cap(SURVIVAL_CAP))
    figure, axes = plt.subplots(2, 3, figsize=(14, 8), layout="constrained")
    figure.suptitle(f"{ipm.proto.species.replace('_', ' ')} ({ipm.proto.id})")
    padpy.plot.surface(padpy.sensitivity(ipm), axes[0, 0])
    padpy.plot.surface(padpy.elasticity(ipm), axes[0, 1])
    by_rate = padpy.sensitivity(ipm, to="vital_rates")
    padpy.plot.surface(by_rate.get("s") or next(iter(by_rate.values())), axes[0, 2])
    padpy.plot.lifetime_recruits(history.ipm, axes[1, 0])
    padpy.plot.size_at_death(history.ipm, axes[1, 1])
    (sizes,) = ipm.mesh.values()
    cells = axes[1, 2].pcolormesh(sizes, sizes, history.size_at_death_kernel)
    figure.colorbar(cells, label="probability")
    axes[1, 2].set(xlabel="initial size", ylabel="size at death", title="Chance of dying at each size")
    figure.savefig(folder / f"{ipm.proto.id}.png", dpi=80)
    plt.close(figure)
    return {
        "ipm_id": ipm.proto.id,
        "species": ipm.proto.species,
        "lambda": ipm.lambda_,
        "survival_capped": history.ipm is not ipm,
        "most_lifetime_recruits": history.lifetime_recruits_by_size.max(),
        "size_at_death_of_smallest": history.size_at_death().by_size[0],
    }


if __name__ == "__main__":
    database = padpy.load(sys.argv[1]) if len(sys.argv) > 1 else padpy.examples()
    output = Path(sys.argv[2] if len(sys.argv) > 2 else "case_study")
    output.mkdir(exist_ok=True)
    chosen = database.subset(simple=True, stochastic=False, has_par_sets=False, has_dd=False, one_per_species=True)
    print(pd.DataFrame(study(padpy.build(chosen.proto(each)), output) for each in chosen.ids).to_string(index=False))
