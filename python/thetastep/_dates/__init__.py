"""Times in every form outside, and seconds inside."""
