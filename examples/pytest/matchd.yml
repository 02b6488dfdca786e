rules: [] # Each test adds its own.
