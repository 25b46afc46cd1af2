"""Convert checked values and functions to the objects that the compiled core takes."""
