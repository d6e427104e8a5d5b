"""Compiled arithmetic: numba's settings and cache, dense layers and the FFT."""
