"""The tests of a nested set, and of a proxy."""
