"""From numbers to biology: life history, perturbation, uncertainty and comparison."""
