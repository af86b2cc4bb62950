"""Where the distance from client `j` to site `i` comes from. Drivers see only `Costs`."""
