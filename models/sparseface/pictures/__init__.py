"""Turn a caller's image, such as a path or bytes, into upright pixels in 8-bit grey or RGB."""
