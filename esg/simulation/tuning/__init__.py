"""Moving the draws as little as possible, until a set's averages equal the model's prices."""
