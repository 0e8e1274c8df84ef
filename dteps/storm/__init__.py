"""The only importer of stormpy: reading models, building them, evaluating predicates."""
