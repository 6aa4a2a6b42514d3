"""The stored form of a sweep."""
