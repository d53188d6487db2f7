"""Search algorithms, each a pymoo Algorithm."""
