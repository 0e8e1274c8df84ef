defaults: [unreach, all_safe, agency, dominance]
