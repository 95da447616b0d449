"""The commands that `replay` adds to `streamer`."""
