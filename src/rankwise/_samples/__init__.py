"""What a statistic sees of its samples: in memory, in strata, by group or as records."""
