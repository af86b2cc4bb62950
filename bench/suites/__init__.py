"""Each suite is a module whose `run()` yields `Table`s."""
