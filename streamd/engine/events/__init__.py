"""What is not the normal load: taken out before the models see it, and put back into their forecast."""
