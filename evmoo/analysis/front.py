"""A Pareto front in natural signs and units."""
