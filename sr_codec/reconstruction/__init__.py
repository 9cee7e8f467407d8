"""The decoder's second half: from base frames and side information to full-size frames."""
