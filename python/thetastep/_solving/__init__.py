"""Runs, whole or step by step."""
