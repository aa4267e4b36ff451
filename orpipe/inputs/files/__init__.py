"""Files as people save them, frames and SQL queries, read into raw tables of text."""
