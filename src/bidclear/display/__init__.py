"""Tables, charts and drawings as HTML, from plain rows and numbers."""
