"""From whatever a caller has, such as a path or bytes, to upright pixels in 8-bit grey or RGB."""
