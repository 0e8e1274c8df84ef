"""Objectives beyond the core's four kinds. Each module reduces one of them to those."""
