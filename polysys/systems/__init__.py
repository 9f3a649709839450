"""`PolySystem`: conversion, connection, realisation and stability."""
