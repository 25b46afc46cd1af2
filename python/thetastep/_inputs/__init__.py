"""Read the values and functions that a user gives: check them, and find what they depend on."""
