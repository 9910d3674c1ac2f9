"""The parts of a comparison of groups, which `compare` and the command share."""
