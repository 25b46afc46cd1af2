"""Solutions: their values, pictures and files."""
