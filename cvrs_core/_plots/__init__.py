"""Plotly figures of results. They draw what they are given and compute no statistics."""
