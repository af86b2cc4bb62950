"""Problems in which some demand goes unserved: outliers, a share to cover, and ties among covers."""
