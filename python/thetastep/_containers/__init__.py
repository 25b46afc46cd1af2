"""The public containers for the values of a coefficient: `Batch`, `Layers` and `Table`."""
