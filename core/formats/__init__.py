"""Reading and writing: MIDI, CSV, text, and files that are written whole or not at all."""
