"""The core that decodes a stream of rounds in windows, on the elements of one round."""
