"""A run on disk, to resume and to replay."""
