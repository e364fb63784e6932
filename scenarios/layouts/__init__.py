"""Where locations are, and how long the drives between them take."""
