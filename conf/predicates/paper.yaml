defaults: [axis, guards]
