"""Pages and Plotly figures."""
