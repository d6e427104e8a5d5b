"""The pitch tracker's corpus and networks."""
