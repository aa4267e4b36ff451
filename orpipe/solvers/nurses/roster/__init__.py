"""What a roster is made of and must keep to, with no solver."""
