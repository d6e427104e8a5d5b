"""The shipped models, and what describes an instrument."""
