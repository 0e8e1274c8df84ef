"""Measurements of dteps on public models. Not part of the installed package."""
