"""dtNESt, dtPAYNT and dtControl on the same cases as dteps, each in an environment of its own."""
