"""Reads delimited text files, workbooks and JSON files as named columns of text."""
