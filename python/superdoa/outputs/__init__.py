"""Where estimates go: reports, logs, pictures and the server."""
