"""Tables of scenarios and of results: their readers, writers and checkpoints."""
