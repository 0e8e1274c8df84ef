_target_: my_options.Halt
sign: ${outputs}/stalled
greedy: false
