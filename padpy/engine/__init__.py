"""From a ProtoIPM to numbers: meshes, kernels, eigenproblems and simulation."""
