"""What all solving shares: statuses, tolerances, options and the result."""
