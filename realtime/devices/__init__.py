"""Audio devices and MIDI ports: their driver processes, rings and reconnection."""
