"""A video codec wrapper: downsample by class, code with a standard encoder, rebuild with side information."""
