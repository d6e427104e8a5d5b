"""Sound out: plugins, effects, synths and the monitor."""
