"""The one-factor Hull-White model."""
