"""Effects as comparisons of predictions: averages over rows, and differences between curves.

Start at `tables.py`. A `Setting` reads the arguments into `Scenarios`, and `averaging.py` averages
a `Quantity` over a `Population` in each of them.
"""
