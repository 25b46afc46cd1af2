"""Convert between the user's dates and timedeltas and the seconds that the core works in."""
