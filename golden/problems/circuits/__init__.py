"""From Stim circuits and detector error models to binary problems. Importing this loads Stim."""
