"""Many scenarios: chunks, workers, and file to file."""
