"""What all searches share: the budget, the best designs, the limits that bind, starts, and branches side by side."""
