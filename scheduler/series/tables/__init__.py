"""Reads delimited text files and Excel workbooks as named columns of text."""
