"""The loop over Q̄: which method answers each lot size, and whether they agree."""
