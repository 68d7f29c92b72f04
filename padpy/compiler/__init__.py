"""From a ProtoIPM to a program: names, meshes, slots, bin widths and eviction."""
