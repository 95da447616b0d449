"""Quicker ways to do the commonest work, once `loading` has them ready. Each caller also has an ordinary way."""
