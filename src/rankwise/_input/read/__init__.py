"""From containers to arrays, and from labels to codes."""
