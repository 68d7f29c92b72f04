"""From a program to an IPM: blocks, operators and eigenproblems."""
