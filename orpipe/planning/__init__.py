"""A hospital in, tables out. It knows no site folder, and stores nothing."""
