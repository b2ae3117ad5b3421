"""Worker processes, background threads and the clock. Nothing here knows any astronomy."""
