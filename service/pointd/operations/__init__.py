"""The use cases, and all the rules. Internal: the HTTP routes and the command line are their public face."""
