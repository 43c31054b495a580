"""The search behind `pairs()`: which of very many interactions a method is given to weigh."""
