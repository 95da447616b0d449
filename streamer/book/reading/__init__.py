"""The steps from a file as someone saved it to columns: unpacking, decoding, splitting, and numbers and dates."""
