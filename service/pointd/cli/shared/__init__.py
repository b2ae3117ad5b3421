"""The options, file handling and printing that commands have in common."""
