"""Turn a plain Python function into a formula for the core, by calling it with symbols."""
