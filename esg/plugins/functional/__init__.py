"""What the two Markov-functional models share: a Gaussian driver, and bonds as functions of it."""
