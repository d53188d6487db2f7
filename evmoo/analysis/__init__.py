"""Pareto fronts: their knees, the choice of one point, indicators and figures."""
