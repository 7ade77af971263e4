"""The displaced LIBOR market model times a stochastic volatility."""
