"""What a pattern looks like: its main lobe, its sidelobes and its extremes in a zone. See docs/metrics.md."""
