"""Holds the views and the state that the pages share.

Each file in pages/ stands alone and calls `frame.page`.
"""
