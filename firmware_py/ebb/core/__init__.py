"""The binding to the C core: its structs as bytes, and the Python classes over them."""
