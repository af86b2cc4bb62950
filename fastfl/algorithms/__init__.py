"""The algorithms of Blelloch and Tangwongsan, one a file, and the parts that they share."""
