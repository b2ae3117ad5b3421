"""The pages about pointing runs: planning, uploading, fitting and comparing them."""
