"""The statistics behind `probability_of_superiority`, one for each design."""
