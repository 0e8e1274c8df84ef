"""A tree as text, pictures, code and a report."""
