"""What `find` and `design` share: trials of a link, and the choice of how to run them."""
