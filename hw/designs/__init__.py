"""`Design`, which picks the kind of core, and the folder that stores it."""
