"""From one model to its biology."""
