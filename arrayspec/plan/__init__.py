"""A spec as numbers: from points of the unit cube to elements, and from elements to scores."""
