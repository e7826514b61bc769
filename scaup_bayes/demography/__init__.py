"""Matrix population models: arrays in, arrays out, over any leading axes."""
