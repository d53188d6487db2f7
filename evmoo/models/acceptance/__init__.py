"""Learn what drivers accept from a log of offers, then price the day (Fochesato et al.)."""
