"""Readers and writers, the bundled examples and the tables of the paper."""
