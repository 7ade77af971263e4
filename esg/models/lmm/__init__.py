"""The displaced LIBOR market model."""
