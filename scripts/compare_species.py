"""Life histories across all species: python scripts/compare_species.py [DATABASE] [OUTPUT_FOLDER].

Writes every trait of every level, the medians by species, and two figures. Without a database, it runs on the examples.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt

import padpy

if __name__ == "__main__":
    database = padpy.load(sys.argv[1]) if len(sys.argv) > 1 else padpy.examples()
    output = Path(sys.argv[2] if len(sys.argv) > 2 else "comparison")
    output.mkdir(exist_ok=True)
    table = padpy.analyze(database, "all", metadata=["kingdom", "organism_type"], years=True, jobs=-1)
    table.to_csv(output / "traits.csv", index=False)

    plausible = table[~table["note"].str.contains("implausible|survival is above 1")]
    species = plausible.groupby("species").median(numeric_only=True).reset_index()
    species.to_csv(output / "species.csv", index=False)
    padpy.plot.traits(plausible, "generation_time")
    plt.savefig(output / "generation_time.png", dpi=120)
    padpy.plot.traits(species, "generation_time", "elasticity_survival")
    plt.savefig(output / "fast_slow.png", dpi=120)

    pace = species[["generation_time", "life_expectancy", "age_at_first_reproduction", "elasticity_survival"]]
    print(f"{len(species)} species, after leaving out {len(table) - len(plausible)} suspect rows. Rank correlations:")
    print(pace.corr("spearman").round(2).to_string())
    print(table.attrs["database"])
