"""Adaptive mode, the default: its encoder, its decoder, and the recipe that one sends to the other."""
