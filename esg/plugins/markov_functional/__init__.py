"""The n-dimensional Markov-functional model in the spot measure."""
