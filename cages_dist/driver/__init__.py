"""Runs a search to its end: dispatches queries, journals them, and copes with what goes wrong."""
