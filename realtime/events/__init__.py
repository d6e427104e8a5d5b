"""Decisions, expression and names, joined into note events."""
