"""A live set: its input, playing controls, monitor and takes, and the loop that joins them."""
