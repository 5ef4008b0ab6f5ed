"""Users' files, turned into values on the time grid."""
