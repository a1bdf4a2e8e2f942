"""Where transmitters are, from bearings taken at several places."""
