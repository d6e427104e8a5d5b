"""Audio to spectra: the downmix, resampling, the sliding CQT and the level."""
