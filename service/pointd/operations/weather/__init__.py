"""Weather on its way from a station to the snapshot and the store."""
