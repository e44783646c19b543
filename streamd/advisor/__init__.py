"""`streamd advise`: a foundation model as an opinion. It runs apart, and the daemon never imports it."""
