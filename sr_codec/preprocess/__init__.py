"""The encoder: segmentation, downsampling and the choices of each mode."""
