"""One block's tracks: the invertible CQT, BHAD, BGS-NMF, the separator and masks."""
