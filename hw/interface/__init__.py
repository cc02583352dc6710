"""A design as its users see it: options, frames and `design.json`."""
