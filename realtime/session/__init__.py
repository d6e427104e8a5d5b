"""A live set: its loop and its takes."""
