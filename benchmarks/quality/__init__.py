"""What the result looks like, beside that of CLAHE, on scenes whose truth is known."""
