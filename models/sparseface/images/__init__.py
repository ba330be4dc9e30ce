"""From whatever a caller has to a crop: an upright picture of a face, in 8-bit grey or colour."""
