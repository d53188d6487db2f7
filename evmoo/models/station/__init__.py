"""One station with wind, sun and a battery, priced and run hour by hour (Huang et al.)."""
