"""Exact integer algebra on sequences, and the words of hardware in it."""
