"""Hints and guesses for the checker, and the search for counterexamples. No fault here can make a proof succeed."""
