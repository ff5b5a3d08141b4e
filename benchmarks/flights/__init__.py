"""Whole flights from a cold start, on generated traffic."""
