"""Read the bodies of requests, whichever protocol they came by."""
