"""Raw tables to typed ones, and the verdict on their rows."""
