"""From arguments to a composed config; the help page and the ui command."""
