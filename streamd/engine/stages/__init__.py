"""The steps from intervals to forecasts, a file each. `engine.pipeline` lists them in order."""
