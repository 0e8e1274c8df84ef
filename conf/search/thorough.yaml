_target_: dteps.search.search.Search
effort: 5.0
