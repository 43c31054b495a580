"""Linear algebra and compiled kernels that several parts of the package share."""
