"""What a run can do besides learning one tree."""
