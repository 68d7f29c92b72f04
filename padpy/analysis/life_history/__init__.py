"""What happens to individuals over their lives."""
