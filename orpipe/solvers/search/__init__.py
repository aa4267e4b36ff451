"""What the compiled searches share. It knows no stage and no rule."""
