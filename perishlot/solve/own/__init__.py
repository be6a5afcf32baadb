"""A model with decisions of its own: both methods, the cross-check and the result."""
