_target_: my_options.Nosy
