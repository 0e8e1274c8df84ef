_target_: my_options.Stall
sign: ${outputs}/stalled
deaf: false
