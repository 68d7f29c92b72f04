"""Checks on entries, and their findings."""
