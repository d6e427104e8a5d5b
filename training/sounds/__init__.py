"""Sounds to play with: samples, SoundFonts, synthetic instruments, singers and rooms."""
