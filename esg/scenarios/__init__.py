"""The time grid, random draws, batches, and the scenario set on disk."""
