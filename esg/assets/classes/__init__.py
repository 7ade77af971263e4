"""The asset classes that are built in."""
