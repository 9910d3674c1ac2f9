"""The flags, and what they ask for."""
