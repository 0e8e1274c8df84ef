"""The front end: PRISM, JANI, properties and predicates, read into one typed syntax tree."""
