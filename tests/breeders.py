"""The monocarp and the sheep of Ellner, Childs and Rees (2016), and other models that differ in how they breed."""

import padpy


def monocarp(P="(1 - p) * s * g", F="p * b * c", bins=250, **rates):
    formulas = {
        "s": "plogis(s0 + s1 * z_1)",
        "p": "plogis(f0 + f1 * z_1)",
        "g": "Norm(0.96 + 0.59 * z_1, 0.67)",
        "b": "pr * exp(1 + 2.2 * z_1)",
        "c": "Norm(-0.08, 0.76)",
    }
    model = padpy.Model("monocarp").state("z", -3.5, 5.5, bins).kernel("P", P).kernel("F", F)
    return model.vital_rates(formulas | rates).parameters(s0=-0.65, s1=0.75, f0=-18, f1=6.9, pr=0.007)


def sheep(P="s * g", F="s * p * plogis(1.93) / 2 * c", bins=100, **rates):
    formulas = {
        "s": "plogis(s0 + s1 * z_1)",
        "p": "plogis(-7.23 + 2.6 * z_1)",
        "g": "Norm(1.41 + 0.557 * z_1, 0.0799)",
        "c": "Norm(0.362 + 0.709 * z_1, 0.159)",
    }
    model = padpy.Model("sheep").state("z", 1.6, 3.7, bins).kernel("P", P).kernel("F", F)
    return model.vital_rates(formulas | rates).parameters(s0=-9.65, s1=3.77)


def unstructured(P, F, C=None, **parameters):
    model = padpy.Model("one").state("n").kernel("P", P, role="survival").kernel("F", F, role="fecundity")
    return (model.kernel("C", C, role="clonal") if C else model).parameters(parameters).proto()


def banked():
    """Flowering is fatal and gives seeds, seedlings and clones."""
    return (
        padpy.Model("banked")
        .state("z", 0, 6, 15)
        .state("bank")
        .kernel("P", "s * (1 - p) * Norm(1 + 0.8 * z_1, 0.7) * d_z", "z", "z")
        .kernel("F", "s * p * z_1 * Norm(1, 0.5) * d_z", "z", "z")
        .kernel("C", "s * (1 - p) * 0.1 * Norm(z_1 / 2, 0.5) * d_z", "z", "z")
        .kernel("seeds", "s * p * 2 * z_1", "z", "bank", role="fecundity")
        .kernel("stay", "0.3", "bank", "bank")
        .kernel("emerge", "0.3 * Norm(1, 0.5) * d_z", "bank", "z")
        .vital_rates(s="plogis(0.3 * z_1)", p="plogis(z_1 - 3)")
        .proto()
    )


def lagged():
    model = padpy.Model("lagged").state("z", 0, 4, 8).kernel("P", "s * Norm(1 + 0.3 * z_1 + 0.2 * z_0, 0.6)")
    model.kernel("F", "s * 0.9 * Norm(0.5 + 0.3 * z_1, 0.6)").vital_rates(s="plogis(0.8 * z_1 - 0.3 * z_0)")
    return model.breeding("after_survival", litter="single").proto()


def seasonal():
    """Half survive the winter. Then, in summer, 0.4 breed fatally, and a tenth of the rest die."""
    summer = unstructured("0.9 * (1 - p)", "p * 6", p=0.4)
    return padpy.seasons(winter=unstructured("0.5", "0"), summer=summer)
