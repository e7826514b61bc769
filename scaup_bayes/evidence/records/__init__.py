"""Field records: recaptures, recoveries, known fates, nest visits and offspring, read into tallies."""
