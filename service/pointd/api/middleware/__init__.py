"""What a request passes on its way to a route, or is answered by in place of one."""
