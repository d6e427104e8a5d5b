"""Which instrument plays each note, by its timbre and by who has been playing."""
