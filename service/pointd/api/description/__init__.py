"""What /openapi.json says beyond the routes and their types: the introduction, the meanings and the examples."""
