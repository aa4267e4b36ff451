"""From files, queries and feeds to checked tables, and from those to a `Hospital`."""
