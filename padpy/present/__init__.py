"""Plots and reports."""

from padpy.present import plot as plot
