"""What a tree is worth, from simulated runs. Nothing here is certified."""
