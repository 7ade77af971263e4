"""The co-terminal swap market model."""
