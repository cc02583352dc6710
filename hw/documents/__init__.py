"""What the datasheets and the shipped testbenches of all cores have in common."""
