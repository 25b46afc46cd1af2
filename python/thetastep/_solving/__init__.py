"""Solve a problem: in one run, step by step, or for its steady state."""
