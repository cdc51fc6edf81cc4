"""How each result is shown: its text table, its HTML and its figure.

Only `canvas` imports matplotlib, so that text needs none.
"""
