"""A model's conditions as formulas, by SymPy. Only `derive` imports this package."""
