"""Watching a stream."""
