"""Real-world sets: from views and narratives to shifts of the draws."""
