"""Every input and published table, declared once."""
