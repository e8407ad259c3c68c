"""Writes CSV and netCDF, and exports a database in the ecosystem's formats."""
