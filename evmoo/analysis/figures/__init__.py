"""Figures of fronts and of searches. No module here touches pyplot or its global state."""
