"""What pages and status commands show. Nothing here changes anything."""
