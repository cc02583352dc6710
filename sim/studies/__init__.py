"""Monte Carlo studies: their points, workers, files and baselines."""
