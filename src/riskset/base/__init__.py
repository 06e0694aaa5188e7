"""What every layer shares: errors, array types, kernels, frames and printing."""
