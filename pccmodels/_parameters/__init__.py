"""Parameters: their ranges, their working scale, and the map from the free ones to a model's."""
