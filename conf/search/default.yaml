_target_: dteps.search.search.Search
effort: 1.0
