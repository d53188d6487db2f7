"""Runs and their store."""
