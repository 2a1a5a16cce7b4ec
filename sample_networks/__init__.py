"""The synthetic samples that the project writes itself."""
