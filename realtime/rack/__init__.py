"""Sound out: plugins, effects and synths, for files and for playing live."""
