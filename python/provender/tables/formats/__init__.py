"""Delimited text, workbooks and data frames, in and out."""
