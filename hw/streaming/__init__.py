"""The streaming core: it decodes windows of rounds on the elements of one round."""
