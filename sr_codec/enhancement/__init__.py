"""Super-resolution of compressed video that carries no side information."""
