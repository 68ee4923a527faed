"""Saved models: a zip of JSON and `.npy` files, with no pickle. docs/file-format.md describes it."""
