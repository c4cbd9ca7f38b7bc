"""A simulator of an electricity market and of who pays for its grid."""
