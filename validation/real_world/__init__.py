"""The tests of a real-world set."""
