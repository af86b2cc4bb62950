"""Problems in which some demand may go unserved at no cost: outliers, and a share to cover."""
