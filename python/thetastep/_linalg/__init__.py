"""Tridiagonal systems and matrices."""
