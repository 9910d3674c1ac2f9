"""Groups, contrasts and their rows of results, which `compare` and the command share."""
