"""Notes as written music: staves, voices, note values and spelling."""
