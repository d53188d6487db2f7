"""Outcomes, objectives and the pymoo problem base. Nothing here knows of vehicles."""
