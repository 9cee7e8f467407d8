"""Classic mode, Model II of Barreto et al. (2007): its encoder, its decoder, and its section of the message."""
