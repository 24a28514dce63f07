"""From the coordinates in a file to a grid."""
