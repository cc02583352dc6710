"""From a study's records to plots, a recommended width and one page."""
