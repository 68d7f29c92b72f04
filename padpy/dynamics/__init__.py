"""IPMs through time: environments, runs and equilibria."""
