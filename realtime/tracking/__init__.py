"""Evidence to decisions: features, networks, decoding, tuning, bends and velocity."""
