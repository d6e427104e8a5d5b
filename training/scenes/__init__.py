"""Whole recordings with exact labels: sounds playing music in rooms."""
