"""Chunks onto threads or a cluster, when to stop, and the database."""
