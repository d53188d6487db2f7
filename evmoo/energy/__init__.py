"""Time, electricity prices, bills and charge scheduling."""
