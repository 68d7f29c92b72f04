"""Normal densities on large meshes, where computing every cell would take most of the time."""
