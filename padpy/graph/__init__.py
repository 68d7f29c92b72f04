"""Trees to values: functions, distributions, evaluation and derivatives."""
