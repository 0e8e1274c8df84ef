_target_: dteps.search.search.Search
effort: 0.2
