"""Long work on files: batches and rendering."""
