"""The snapshot in memory, and the answers that are computed from it. Nothing here touches the database."""
