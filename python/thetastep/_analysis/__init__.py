"""Analyse a problem or its solution without a run: stability, matrices, flux and content."""
