import nbformat
import pytest
from nbclient import NotebookClient

SETUP = """
%matplotlib inline
import padpy
db = padpy.examples()
plant, lupin, rainy = db.proto("carpo1"), db.proto("lupin1"), db.proto("rain01")
"""
# Each cell, and a part of the main number or word that it must show.
CELLS = {
    "db": "10",
    "plant": "g_slope",
    'plant.vital_rates["g"]': "g = Norm(g_mean, g_sd)",
    "padpy.build(plant)": "0.9759",
    'padpy.analyze(db.subset("carpo1", "draco1"), flags=True)': "0.9759",
    "padpy.life_history(plant)": "151.04",
    "padpy.life_history(plant).size_at_death()": "mean",
    "padpy.life_table(plant)": "lx",
    "padpy.collapse(plant)": "0.9759",
    "padpy.elasticity(plant)": "sum 1",
    'padpy.elasticity(plant, "subkernels")': "growth",
    "padpy.ltre(lupin, levels=lupin.levels)": "0.752",
    "padpy.random_ltre(lupin)": "ariance",
    'padpy.uncertainty(plant, se={"s_int": 0.1}, n=20, seed=1)': "0.9759",
    "padpy.simulate(rainy, 100, seed=1)": "log λ_s = ",
    "padpy.simulate(rainy, 10, seed=1, replicates=3)": "log λ_s = ",
    'padpy.equilibrium(db.proto("crowd1"))': "stable",
    "padpy.validate(plant)": "carpo1",
}


@pytest.mark.slow
def test_each_result_shows_its_main_numbers_and_no_warning():
    sources = [SETUP, *CELLS, "padpy.plot.kernels(plant);"]
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source) for source in sources])
    NotebookClient(notebook, timeout=300, startup_timeout=120).execute()
    outputs = [output for cell in notebook.cells for output in cell.outputs]
    assert [output.text for output in outputs if output.output_type == "stream"] == []
    for cell, expected in zip(notebook.cells[1:], CELLS.values(), strict=False):
        shown = cell.outputs[-1].data
        assert expected in shown.get("text/html", shown["text/plain"]), cell.source
    assert "image/png" in notebook.cells[-1].outputs[-1].data
