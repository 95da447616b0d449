"""Rebuilds published levels from the journal and the recorded inputs."""
