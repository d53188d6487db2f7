"""Users' files, turned into typed values in one set of units."""
