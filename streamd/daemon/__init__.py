"""The process: wiring, signals, reload and the main loop, which alone writes."""
