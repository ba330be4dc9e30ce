"""From a crop to a unit vector."""
