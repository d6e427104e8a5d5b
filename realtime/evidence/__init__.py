"""Spectra to evidence for each pitch: OST, ISA and their templates."""
