"""Nested sets, and the proxies that are fitted to their values."""
