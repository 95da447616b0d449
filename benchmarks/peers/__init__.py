"""The index job in other frameworks. These run in an environment of their own, without streamer."""
