"""What a decoder computes: its settings, its integers, and the plain integer model."""
