"""The parametric Markov-functional model in the terminal measure."""
