"""From sound to the hits of a drum kit."""
