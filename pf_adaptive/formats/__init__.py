"""Files: maps, tables, parameter files, recordings and results."""
