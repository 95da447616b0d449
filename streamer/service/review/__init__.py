"""Reviews of a book's indices: their days, their outcome, and its entry into the book."""
