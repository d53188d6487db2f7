"""Compile the usual search of ``evmoo tune`` while the command compiles its simulation."""

from evmoo.algorithms.warm_up import two_generations

STEPS = (two_generations("smsemoa"),)
