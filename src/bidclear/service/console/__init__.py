"""The console: `pages` show the ledger, with `charts`, and `forms` change it."""
