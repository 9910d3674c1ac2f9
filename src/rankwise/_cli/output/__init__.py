"""Results as words, tables and pictures, and where they go."""
