"""Tables, migrations and transactions. Internal; it stores, and holds no rules."""
