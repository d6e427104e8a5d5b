"""The note values that notes can be quantized to. The command line's help reads them, so nothing is imported."""

STEPS = ("1/4", "1/8", "1/16", "1/32", "1/8t", "1/16t")
