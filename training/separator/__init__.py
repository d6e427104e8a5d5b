"""The separator's corpus and network."""
