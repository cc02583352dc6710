"""The decoders that users hold, and their settings as flags and files."""
