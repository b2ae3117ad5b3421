"""The command line. The commands are public; this code is internal."""
