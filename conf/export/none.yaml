# Only tree.json and result.json.
