"""From Stim circuits and detector error models to binary problems. Most modules here load Stim."""
