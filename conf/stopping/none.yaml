# Grow until every leaf is pure.
