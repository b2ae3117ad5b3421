"""The pages about coefficient sets: trials, proposals, the history and exports."""
