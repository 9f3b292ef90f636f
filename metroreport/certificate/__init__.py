"""Results → pages. Nothing here computes a statistic."""
