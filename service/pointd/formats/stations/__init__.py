"""What weather stations send, with a module for each protocol."""
