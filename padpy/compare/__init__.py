"""From many models to one table."""
