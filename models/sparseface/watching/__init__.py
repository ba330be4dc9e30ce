"""Watch cameras, Frigate and folders for a server, keep the visits, and announce them."""
