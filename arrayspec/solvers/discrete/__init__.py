"""Methods for thinned and quantised weights."""
