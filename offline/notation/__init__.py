"""Notes as a musician reads them: beats, key, quantising and scores."""
