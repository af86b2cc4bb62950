"""The algorithms of Blelloch and Tangwongsan, one a file, and nothing else."""
