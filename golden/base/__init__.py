"""What everything else stands on: errors, checked values, limits, files and matrices."""
