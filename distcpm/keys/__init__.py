"""What every table of a model file is built from: kinds of value, and messages about wrong ones."""
