"""What a problem is: the objectives, the methods' terms, and the checked instance."""
