"""Solar and wind behind the meter: net load as demand less generation, learned from the weather."""
