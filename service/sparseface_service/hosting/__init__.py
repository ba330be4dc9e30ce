"""Keep galleries open behind the routes, and run their work off the event loop."""
