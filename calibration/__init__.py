"""A seeded simulation of the coverage of every interval and band, and the size of every test."""
