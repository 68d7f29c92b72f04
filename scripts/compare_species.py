"""A comparative study: python scripts/compare_species.py [PADRINO] [OUTPUT_FOLDER] [COMPADRE ...].

Writes a table with a row for each species, three figures and the references. By default it runs on the examples.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import padpy
from padpy import plot

PACE = ["generation_time", "life_expectancy", "longevity", "age_at_first_reproduction", "mean_fecundity"]
PROCESSES = ["growth", "shrinkage", "stasis", "transition", "fecundity", "clonal"]

if __name__ == "__main__":
    database = padpy.load(sys.argv[1]) if len(sys.argv) > 1 else padpy.examples()
    database = database.combine(*map(padpy.load, sys.argv[3:]))
    output = Path(sys.argv[2] if len(sys.argv) > 2 else "comparison")
    output.mkdir(parents=True, exist_ok=True)
    # Like with like: one kernel an entry, times in years, and lives counted from establishment and not from seed.
    # The limits are stricter than padpy's own: a short study supports neither times of centuries nor a collapse.
    species = padpy.analyze(
        database, ["lambda", *PACE, *(f"elasticity_{process}" for process in PROCESSES)],
        metadata=["kingdom", "organism_type", "lat", "lon"], thresholds={"max_years": 300, "min_lambda": 0.3},
        by="species", levels="mean", newborns="established", years=True, flags=True, jobs=-1,
    )  # fmt: skip
    species.to_csv(output / "species.csv", index=False)
    (output / "references.bib").write_text("\n\n".join(database.cite("bibtex")), encoding="utf-8")
    print(species["verdict"].value_counts().to_string())
    plot.triangle(species, color="organism_type")
    plt.savefig(output / "triangle.png", dpi=200)
    plot.pca(species, PACE, log=PACE, color="kingdom")
    plt.savefig(output / "pca.png", dpi=200)
    if species["lat"].notna().any():
        plot.locations(species, color="kingdom")
        plt.savefig(output / "map.png", dpi=200)
