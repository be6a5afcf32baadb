"""One scenario or model: its files, and the bundled examples."""
