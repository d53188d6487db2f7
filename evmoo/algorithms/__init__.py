"""Search algorithms, each a pymoo ."""
