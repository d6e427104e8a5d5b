"""The five papers' own experiments, with their measures and baselines, on music played from Debian's SoundFonts."""
