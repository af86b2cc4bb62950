"""k-median, k-means and facility location: swap search, bound, improvement and exact."""
