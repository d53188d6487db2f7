"""Evolutionary multi-objective optimisation of electric-vehicle charging prices."""

__version__ = "0.1.0"
