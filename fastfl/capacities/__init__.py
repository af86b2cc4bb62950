"""The sum problems under capacities: assignment, the search by regions, the bound, exact."""
