"""Frames to packets and back, in either mode, and the handling of damage."""
