"""What can be learnt about a problem or its solution without a run."""
