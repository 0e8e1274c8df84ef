"""Grids, games and queues, on which no small tree is optimal."""
