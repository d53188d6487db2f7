"""A price for each deadline, against a load limit (Limmer and Rodemann 2019)."""
