"""Reads tick files of any known or described format into one stream of events in time order."""
