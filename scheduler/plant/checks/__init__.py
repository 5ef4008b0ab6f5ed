"""Checks that span several tables of the plant file, such as names that refer to other tables."""
