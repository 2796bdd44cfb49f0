"""Seeded data with exact solutions that owe nothing to the library under test."""
