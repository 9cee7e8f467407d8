"""What tools/make_streams.py makes: generated pictures, ways to code them, and a catalogue for each version."""
