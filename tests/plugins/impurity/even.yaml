_target_: my_options.Even
