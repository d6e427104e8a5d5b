"""Music to play, as notes."""
