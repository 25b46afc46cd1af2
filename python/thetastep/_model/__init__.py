"""What a user states: grids, fields, ends, problems and methods."""
