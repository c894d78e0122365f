"""Results and studies in words and tables, which the terminal, a notebook and a report each show in their way."""
