"""The immutable description of one model: no arrays, no SQL."""
