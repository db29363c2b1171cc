"""Plotly figures of tables and plain values. Results import them on first use."""
