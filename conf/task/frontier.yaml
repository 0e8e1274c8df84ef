# Certified size against gap, from one node to gap 0.
_target_: dteps.jobs.tasks.Frontier
